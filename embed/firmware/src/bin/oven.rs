//! The small firmware whose size is checked. Prints its fingerprint and the stack that it used.
#![no_std]
#![no_main]

use models::oven;

#[cortex_m_rt::entry]
fn main() -> ! {
    // `entry` turns this into a `&'static mut`.
    static mut PLACE: oven::Place = oven::Place::uninit();

    match oven::run(PLACE) {
        Ok(print) => firmware::finish(&[print.0, firmware::stack_used() as u64]),
        Err(_) => firmware::exit(Err(())),
    }
}
