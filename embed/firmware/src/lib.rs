//! Talking to the emulator, and measuring the stack.
#![no_std]

use cortex_m_semihosting::{debug, hio};

/// Prints each number on a line, and ends the emulation with success.
pub fn finish(numbers: &[u64]) -> ! {
    let printed = hio::hstdout().and_then(|mut out| {
        numbers.iter().try_for_each(|&number| out.write_all(&models::line(number)))
    });
    exit(printed)
}

/// Ends the emulation with this status.
pub fn exit(status: debug::ExitStatus) -> ! {
    loop {
        debug::exit(status);
    }
}

/// The most bytes of stack in use so far, from the pattern that fills the RAM at reset.
pub fn stack_used() -> usize {
    unsafe extern "C" {
        static _stack_end: u32;
        static _stack_start: u32;
    }
    let (mut word, top) = (&raw const _stack_end, &raw const _stack_start);
    // SAFETY: the linker script puts aligned RAM between the two symbols, and reset has filled it.
    while word < top && unsafe { word.read_volatile() } == cortex_m_rt::STACK_PAINT_VALUE {
        word = word.wrapping_add(1);
    }
    top.addr() - word.addr()
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    exit(debug::EXIT_FAILURE)
}
