//! `ng112 demo`: the reference scenario on loopback.

mod calls;
mod scenario;

use std::process::ExitCode;

use self::scenario::Scenario;

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Exit after the calls, with a failure if one went astray
    #[arg(long)]
    once: bool,
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<ExitCode> {
    let stop = ng112_runtime::termination()?;
    let mut scenario = Scenario::start().await?;
    println!("Austria, Italy and Denmark, each with two ESRPs and an ECRF, joined by a Forest Guide.");
    println!("The boundaries are demonstration data: never route real calls by them.\n");
    let all_arrived = calls::place_all(&mut scenario).await?;
    if !arguments.once {
        suggest(&scenario)?;
        let mut stop = std::pin::pin!(stop);
        loop {
            tokio::select! {
                () = &mut stop => break,
                delivery = scenario.next_delivery() => {
                    let (psap, request) = delivery?;
                    crate::psap::print(&format!("PSAP {psap}: "), &request);
                }
            }
        }
    }
    Ok(if all_arrived { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn suggest(scenario: &Scenario) -> anyhow::Result<()> {
    let program = std::env::args().next().unwrap_or_else(|| "ng112".to_owned());
    let (austria, denmark) = (scenario.entry("at")?, scenario.entry("dk")?);
    let (ecrf, guide, metrics) = (scenario.address(14), scenario.address(0), scenario.address(11));
    let apps = scenario.address(37);
    println!(
        "
The services stay up, and the control rooms print what they receive. In another terminal, try:

  {program} call {denmark} --at 47.2682,11.3933 --dial 112
  {program} call {austria} --at 46.4983,11.3548 --radius 50 --dial 144 --message 'Hilfe, Unfall' --message 'Bitte schnell' --from sip:anna@at.example
  {program} call ws://{apps} --at 47.2682,11.3933 --dial 112 --message 'Hjælp' --dialect dec112
  {program} call {austria} --dial 112    # no location, so the default route
  {program} lookup http://{ecrf}/lost --at 55.6761,12.5683
  {program} lookup http://{guide}/lost --at 46.4983,11.3548 --iterative
  curl http://{metrics}/metrics

Their configuration files are in {}. Ctrl-C ends the demo.
",
        scenario.folder().display()
    );
    Ok(())
}
