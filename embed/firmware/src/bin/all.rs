//! Prints the fingerprints of all runs.
#![no_std]
#![no_main]

use models::Places;

#[cortex_m_rt::entry]
fn main() -> ! {
    static mut PLACES: Places = Places::EMPTY;

    match PLACES.run_all() {
        Ok(prints) => firmware::finish(&prints.map(|print| print.0)),
        Err(_) => firmware::exit(Err(())),
    }
}
