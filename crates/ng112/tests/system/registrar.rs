//! Apps that only their own connection reaches, at two replicas behind one advertised address.

use anyhow::{Context, Result};
use ng112_proxy::Transport;
use ng112_sip::digest::Challenge;
use ng112_sip::{Name, Packet};
use ng112_testkit::{Lab, Service, eventually};

use crate::peer::{Peer, values};
use crate::{PATIENT, lab};

const ANNA: &str = "sip:anna@app.example";

struct Replica {
    service: Service,
    /// The address for admitted peers, over UDP and TCP.
    inner: String,
    /// The WebSocket address for apps. They come from 127.0.0.1, which is not admitted.
    public: String,
}

/// Two replicas, and the desk that they send calls to.
fn replicas(lab: &Lab) -> Result<([Replica; 2], Peer)> {
    lab.write("users.csv", "user,password\nanna,secret\n")?;
    let ([desk, balancer], grpc) = (lab.ports()?, lab.ports::<2>()?.map(|port| format!("127.0.0.1:{port}")));
    let configuration = format!(
        "name = 'esrp.example'\ndefault_queue = 'q'\n\
         queue = [{{ name = 'q', targets = ['sip:127.0.0.2:{desk};transport=udp'] }}]\n\
         peer = [{{ name = 'esinet', networks = ['127.0.0.2'] }}]\n{PATIENT}\n\
         registrar = {{ domains = ['app.example'], users_file = 'users.csv' }}\nreplicas = {{ addresses = {grpc:?} }}"
    );
    let start = |grpc: &str| {
        let [inner, public] = lab.ports()?;
        let (inner, public) = (format!("127.0.0.2:{inner}"), format!("127.0.0.1:{public}"));
        let listener = |transport| format!("{{ bind = '{transport}://{inner}', advertise = '127.0.0.3:{balancer}' }}");
        let (udp, tcp) = (listener("udp"), listener("tcp"));
        let listen = format!("grpc = '{grpc}'\nsip = [{udp}, {tcp}, {{ bind = 'ws://{public}', public = true }}]");
        anyhow::Ok(Replica { service: lab.start("t-esrp", &listen, &configuration)?, inner, public })
    };
    Ok(([start(&grpc[0])?, start(&grpc[1])?], Peer::udp(&format!("127.0.0.2:{desk}"), None)?))
}

fn app(replica: &Replica) -> Result<Peer> {
    Peer::connect_over(Transport::Ws, &replica.public, None)
}

fn psap(replica: &Replica) -> Result<Peer> {
    Peer::udp("127.0.0.2:0", Some(&replica.inner))
}

fn register(app: &mut Peer, user: &str, password: &str) -> Result<u16> {
    let address = format!("sip:{user}@app.example");
    let request = app.write(&format!("REGISTER {address}"), &format!("{user}{password}"), "")?;
    app.send(&request)?;
    let challenge = Challenge::of(&app.final_response()?).context("no challenge")?;
    let credentials = challenge.answer("REGISTER", &address, user, password, "cnonce");
    app.send(
        request.replace("z9hG4bK", "z9hG4bK2").replace("CSeq: 1", &format!("Authorization: {credentials}\r\nCSeq: 2")),
    )?;
    Ok(app.final_response()?.status())
}

fn await_metric(replica: &Replica, name: &str, expected: f64) -> Result<()> {
    eventually(name, || Ok((replica.service.metric(name)? == expected).then_some(())))
}

#[test]
fn a_call_back_reaches_a_registered_app_through_another_replica_until_it_leaves() -> Result<()> {
    let lab = lab()?;
    let ([first, second], _desk) = replicas(&lab)?;
    let (mut app, mut psap) = (app(&first)?, psap(&second)?);
    assert_eq!([register(&mut app, "anna", "wrong")?, register(&mut app, "anna", "secret")?], [401, 200]);
    await_metric(&second, "registrar_bindings", 1.0)?;

    psap.start(&format!("INVITE {ANNA}"), "call-back", "offer")?;
    let invite = app.take()?;
    assert!(invite.uri_text().ends_with(".invalid;transport=ws") && invite.body() == b"offer");
    let ok = Packet::Response(psap.final_response()?);
    psap.in_dialog("ACK", &ok)?;
    assert_eq!(app.request()?.method_name(), "ACK");
    app.in_dialog("BYE", &Packet::Request(invite))?;
    assert_eq!((psap.take()?.method_name(), app.final_response()?.status()), ("BYE", 200));

    drop(app);
    await_metric(&second, "registrar_bindings", 0.0)?;
    psap.start(&format!("MESSAGE {ANNA}"), "too-late", "text")?;
    assert!(matches!(psap.final_response()?.status(), 404 | 480));
    Ok(())
}

#[test]
fn a_call_follows_its_app_to_a_new_connection_at_another_replica() -> Result<()> {
    let lab = lab()?;
    let ([first, second], mut desk) = replicas(&lab)?;
    let mut old = app(&first)?;
    assert_eq!(register(&mut old, "anna", "secret")?, 200);
    old.send(
        old.write("INVITE urn:service:sos", "call", "")?.replace("CSeq", "P-Asserted-Identity: <tel:+1>\r\nCSeq"),
    )?;
    let invite = Packet::Request(desk.take()?);
    assert_eq!(values(&invite, Name::PAssertedIdentity), [format!("<{ANNA}>")]);
    assert!(values(&invite, Name::RecordRoute)[0].starts_with("<sip:127.0.0.3:"));
    let ok = Packet::Response(old.final_response()?);

    let mut elsewhere = psap(&second)?;
    elsewhere.in_dialog("MESSAGE", &invite)?;
    assert_eq!((old.take()?.method_name(), elsewhere.final_response()?.status()), ("MESSAGE", 200));

    drop(old);
    let mut new = app(&second)?;
    new.in_dialog("INFO", &ok)?;
    assert_eq!((desk.take()?.method_name(), new.final_response()?.status()), ("INFO", 200));
    eventually("the move", || Ok((first.service.metric("table_entries{table=\"dialogs\"")? == 2.0).then_some(())))?;
    let mut desk = psap(&first)?;
    desk.in_dialog("BYE", &invite)?;
    assert_eq!((new.take()?.method_name(), desk.final_response()?.status()), ("BYE", 200));
    Ok(())
}

#[test]
fn a_new_user_can_register_without_a_restart_and_a_broken_file_locks_nobody_out() -> Result<()> {
    let lab = lab()?;
    let ([replica, _], _desk) = replicas(&lab)?;
    lab.write("users.csv", "user,password\nanna,secret\nben,word\n")?;
    await_metric(&replica, "registrar_accounts", 2.0)?;
    lab.write("users.csv", "user,password\nanna\n")?;
    eventually("the refusal", || Ok((replica.service.metric("registrar_files_refused")? > 0.0).then_some(())))?;
    assert_eq!(register(&mut app(&replica)?, "ben", "word")?, 200);
    let log = replica.service.process.output();
    assert!(log.contains("users.csv: line 2") && !log.contains("anna") && !log.contains("secret"), "{log}");
    Ok(())
}
