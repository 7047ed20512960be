//! baresip as the caller's phone and as the control room's, with sound between them.

use std::f64::consts::TAU;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use ng112_testkit::pki::Authority;
use ng112_testkit::{Lab, Process, eventually};

use super::pilot::Pilot;
use super::start_lis;
use crate::Paths;

const SAMPLE_RATE: u32 = 8000;
const WAV_HEADER_LENGTH: usize = 44;
const CALLER_HZ: f64 = 440.0;
const DESK_HZ: f64 = 1000.0;

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    Ok(["udp", "tcp", "tls"].map(|transport| call(paths, transport).context(transport)).into())
}

/// The phone sends no location. The LIS has it in Innsbruck, and Denmark's default route leads nowhere.
fn call(paths: &Paths, transport: &str) -> Result<String> {
    let (lab, phones) = (Lab::new(&paths.binary)?, Lab::new(&paths.binary)?);
    // baresip also takes the port after its own, for TLS.
    let [entry, desk_port, _, caller_port, _] = phones.ports()?;
    let (_lis, held) = start_lis(&phones, &[("sip:anna@dk.example", 47.2682, 11.3933)])?;
    let tls = Authority::new(lab.folder(), "ca")?.issue(&["o-esrp.dk.example", "127.0.0.1"])?.keys();
    // baresip refuses a multipart offer, so with the LIS's value in it the ESRP has to ask twice.
    let only_uri = if transport == "udp" { "location_type = 'locationURI', exact_type = true," } else { "" };
    let originating = format!(
        "{tls}listen.sip = ['tcp://127.0.0.1:11230', {{ bind = '{transport}://127.0.0.1:{entry}', public = true }}]
         location = {{ lis = ['http://127.0.0.1:{held}/held'], {only_uri} deadline_ms = 10000 }}
         registrar = {{ domains = ['dk.example'], account = [{{ user = 'anna', password = 'correct horse' }}] }}"
    );
    // With the desk on UDP alone, it takes the second request for a merged one at first.
    let target = format!("sip:desk@127.0.0.1:{desk_port}{}", if transport == "tls" { ";transport=udp" } else { "" });
    let terminating = format!("queue = [{{ name = 'lpdt', targets = ['{target}'], request_uri = 'target' }}]");
    let stems = ["forest-guide", "ecrf.at", "ecrf.dk", "t-esrp.at", "o-esrp.dk"];
    let _pilot = Pilot::start(paths, &lab, &stems, &[("o-esrp.dk", originating), ("t-esrp.at", terminating)])?;

    let account = format!("<sip:desk@127.0.0.1:{desk_port}>;regint=0;answermode=auto");
    let desk = Phone::start(&phones, desk_port, &account, DESK_HZ)?;
    let account = format!(
        "<sip:anna@dk.example;transport={transport}>;auth_pass=\"correct horse\";sipnat=outbound;\
         outbound=\"sip:127.0.0.1:{entry};transport={transport}\""
    );
    let mut caller = Phone::start(&phones, caller_port, &account, CALLER_HZ)?;
    caller.process.until_printed("[1 binding]")?;
    caller.command("/dial 112")?;
    let heard = [caller.hears(DESK_HZ)?, desk.hears(CALLER_HZ)?];
    ensure!(desk.process.output().contains("sip:anna@dk.example"), "{}", desk.process.output());
    // From the desk, since its BYE has to find the caller's flow.
    desk.command("/hangup")?;
    caller.process.until_printed("session closed")?;
    Ok(format!(
        "over {transport} it registers in Denmark, dials 112, is located by the LIS and reaches Tirol; the two hear \
         {:.0} Hz and {:.0} Hz, and the desk hangs up",
        heard[0], heard[1]
    ))
}

struct Phone {
    process: Process,
    folder: PathBuf,
    console: u16,
}

impl Phone {
    /// It plays one tone, and records what it hears.
    fn start(lab: &Lab, port: u16, account: &str, frequency: f64) -> Result<Self> {
        let ([console, no_dns], folder) = (lab.ports()?, lab.folder().join(port.to_string()));
        std::fs::create_dir(&folder)?;
        let at = folder.display();
        let configuration = format!(
            "sip_listen 127.0.0.1:{port}\nnet_interface 127.0.0.1\ndns_server 127.0.0.1:{no_dns}\nrtp_ports 25100-25900\n\
             cons_listen 127.0.0.1:{console}\naudio_source aufile,{at}/tone.wav\naudio_player aubridge,ear\n\
             audio_alert aubridge,bell\nsnd_path {at}\nmodule_path /usr/lib/baresip/modules\n"
        );
        let modules = ["cons", "g711", "aufile", "aubridge", "sndfile", "uuid", "account"];
        let modules = modules.map(|name| format!("module {name}.so\n")).concat();
        std::fs::write(folder.join("config"), configuration + &modules + "module_app menu.so\n")?;
        std::fs::write(folder.join("accounts"), format!("{account}\n"))?;
        std::fs::write(folder.join("tone.wav"), tone(frequency))?;
        let mut process = lab.spawn(Command::new("baresip").args(["-4", "-t", "300", "-f"]).arg(&folder))?;
        process.until_printed("baresip is ready")?;
        Ok(Self { process, folder, console })
    }

    fn command(&self, line: &str) -> Result<()> {
        let socket = std::net::UdpSocket::bind("127.0.0.1:0")?;
        socket.send_to(format!("{line}\n").as_bytes(), ("127.0.0.1", self.console))?;
        Ok(())
    }

    /// Waits for a second of sound that has this pitch, and gives the pitch as measured.
    fn hears(&self, frequency: f64) -> Result<f64> {
        let heard = eventually("the other side's tone", || {
            let files = std::fs::read_dir(&self.folder)?.filter_map(|entry| Some(entry.ok()?.path()));
            let recording = files.filter(|path| path.to_string_lossy().ends_with("-dec.wav")).max();
            let Some(bytes) = recording.map(std::fs::read).transpose()? else { return Ok(None) };
            let (samples, _) = bytes.get(WAV_HEADER_LENGTH..).unwrap_or_default().as_chunks();
            let signs: Vec<_> = samples.iter().map(|sample| i16::from_le_bytes(*sample) < 0).collect();
            let pitch = |second: &[bool]| second.windows(2).filter(|pair| pair[0] != pair[1]).count() as f64 / 2.0;
            Ok(signs.chunks_exact(SAMPLE_RATE as usize).map(pitch).find(|pitch| (pitch / frequency - 1.0).abs() < 0.05))
        });
        heard.with_context(|| self.process.output())
    }
}

/// A WAV file that outlasts any wait, since baresip hangs up at its end.
fn tone(frequency: f64) -> Vec<u8> {
    let sample = |index: u32| (9000.0 * (TAU * frequency * f64::from(index) / f64::from(SAMPLE_RATE)).sin()) as i16;
    let data: Vec<_> = (0..SAMPLE_RATE * 150).flat_map(|index| sample(index).to_le_bytes()).collect();
    let chunk = |name: &[u8], content: &[u8]| [name, &(content.len() as u32).to_le_bytes(), content].concat();
    // PCM in one channel, with 2 bytes and 16 bits to a sample.
    let format = [[1, 0, 1, 0], SAMPLE_RATE.to_le_bytes(), (SAMPLE_RATE * 2).to_le_bytes(), [2, 0, 16, 0]].concat();
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunk(b"fmt ", &format), chunk(b"data", &data)].concat())
}
