//! The store, and two replicas of a Forest Guide and of a LIS, on a PostgreSQL server that is started for the purpose.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, anyhow, ensure};
use ng112_testkit::pki::Authority;
use ng112_testkit::{Lab, dns, eventually};

use crate::Paths;

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let (lab, programs) = (Lab::new(&paths.binary)?, programs()?);
    std::fs::set_permissions(lab.folder(), PermissionsExt::from_mode(0o777))?;
    let is_root = lab.folder().metadata()?.uid() == 0;
    let start = |program: &str, arguments: &str| {
        let mut command = Command::new(programs.join(program));
        if is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        lab.spawn(command.args(arguments.split(' ')).env("LC_ALL", "C"))
    };
    let finish = |program, arguments: &str| {
        let mut process = start(program, arguments)?;
        ensure!(process.wait()?.success(), "{program}: {}", process.output());
        Ok(())
    };
    let [port] = lab.ports()?;
    finish("initdb", "--pgdata data --username ng112 --auth trust --encoding UTF8 --no-sync")?;
    let mut server = start("postgres", &format!("-D data -h 127.0.0.1 -p {port} -c unix_socket_directories="))?;
    server.until_printed("ready to accept connections")?;
    let database = |name: &str| {
        finish("createdb", &format!("--host 127.0.0.1 --port {port} --username ng112 {name}"))?;
        Ok(format!("postgres://ng112@127.0.0.1:{port}/{name}"))
    };
    let results = vec![
        database("cases").and_then(|url| store(&url)),
        database("guides").and_then(|url| guides(&lab, &url)),
        database("lis").and_then(|url| super::held::replicas(&lab, &url)),
    ];
    server.terminate()?;
    server.wait()?;
    Ok(results)
}

/// Where Debian keeps the newest server.
fn programs() -> Result<PathBuf> {
    let versions = std::fs::read_dir("/usr/lib/postgresql").context("PostgreSQL is not installed")?;
    let folders = versions.filter_map(|version| Some(version.ok()?.path().join("bin")));
    folders.filter(|folder| folder.join("postgres").exists()).max().context("PostgreSQL's server is not installed")
}

fn store(url: &str) -> Result<String> {
    let address = ng112_store::Address::parse(url).map_err(|cause| anyhow!(cause))?;
    let cases = tokio::runtime::Runtime::new()?.block_on(ng112_store::cases::run(&address));
    Ok(format!("{} cases of the store", cases.map_err(|error| anyhow!(error))?.len()))
}

fn guides(lab: &Lab, url: &str) -> Result<String> {
    let (ca, dns, [first, second, own]) = (Authority::new(lab.folder(), "ca")?, dns::Server::start("")?, lab.ports()?);
    let tls = ca.issue(&["fg.test", "127.0.0.1"])?.keys();
    let keys = format!("name = 'fg.test'\ndatabase = '{url}'\n{tls}{}\n[[sync.peer]]\nname = 'ecrf.test'", dns.keys());
    let start = |port: u16| lab.start("forest-guide", &format!("lost_tls = '127.0.0.1:{port}'"), &keys);
    let knows = |port: u16| -> Result<bool> {
        let (_, output) = lab.run(&format!("lookup https://127.0.0.1:{port}/lost --ca ca.pem --civic country=AT"))?;
        Ok(output.contains("to ecrf.test"))
    };
    let replicas = (start(first)?, start(second)?);
    ensure!(!knows(second)?, "the guide has coverage before any push");
    let keys = format!(
        "name = 'ecrf.test'\n{}{}\nsync.push = ['fg.test']\nlost_servers = {{ 'fg.test' = 'https://127.0.0.1:{first}/lost' }}
        [[layer]]\nservice = 'urn:service:sos'\ncivic = {{ country = 'AT' }}\nuri = 'sip:at@psap.example'",
        ca.issue(&["ecrf.test"])?.keys(),
        dns.keys()
    );
    let ecrf = lab.start("ecrf", &format!("lost = '127.0.0.1:{own}'"), &keys)?;
    eventually("the push to reach the other replica", || Ok(knows(second)?.then_some(())))?;
    drop((ecrf, replicas));
    let _restarted = start(first)?;
    eventually("the coverage after a restart", || Ok(knows(first)?.then_some(())))?;
    Ok("a push to one replica of a guide reaches the other, and is there after both were killed".to_owned())
}
