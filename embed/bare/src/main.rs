//! Prints the fingerprints from a program with no allocator. It does not link if anything needs
//! `alloc` or `std`.
#![no_std]
#![no_main]

use core::ffi::c_int;

#[link(name = "c")]
unsafe extern "C" {
    safe fn putchar(byte: c_int) -> c_int;
    safe fn abort() -> !;
}

// SAFETY: with `no_main`, nothing else has this name.
#[unsafe(no_mangle)]
extern "C" fn main() -> c_int {
    let mut places = models::Places::EMPTY;
    let Ok(prints) = places.run_all() else { return 1 };
    if !models::belt::runs_out_of_room(&mut core::mem::MaybeUninit::uninit()) {
        return 1;
    }
    let mut bytes = prints.into_iter().flat_map(|print| models::line(print.0));
    c_int::from(bytes.any(|byte| putchar(byte.into()) < 0))
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    abort()
}
