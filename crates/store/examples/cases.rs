//! Runs the store's cases on an empty database: `cargo run -p ng112-store --example cases -- URL`.

use std::io::Write;

use ng112_store::{Address, cases};

#[tokio::main]
async fn main() -> Result<(), cases::Failure> {
    let url = std::env::args().nth(1).ok_or("give the URL of an empty database, which is of no use afterwards")?;
    for name in cases::run(&Address::parse(&url)?).await? {
        writeln!(std::io::stdout(), "ok {name}")?;
    }
    Ok(())
}
