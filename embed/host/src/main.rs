//! Prints the fingerprints that the other targets must match.

fn main() -> Result<(), qss_runtime::Error> {
    let mut places = models::Places::EMPTY;
    for print in places.run_all()? {
        println!("{:016x}", print.0);
    }
    Ok(())
}
