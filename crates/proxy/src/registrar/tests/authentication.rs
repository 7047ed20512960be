//! Challenges, nonces and the throttle.

use super::*;

fn is_stale(answer: &Answer) -> bool {
    answer.status == 401 && values(answer, Name::WwwAuthenticate).iter().all(|value| value.ends_with("stale=true"))
}

fn offered(answer: &Answer) -> Vec<Algorithm> {
    let algorithm = |value: &&str| Challenge::parse(value.as_bytes()).unwrap().algorithm;
    values(answer, Name::WwwAuthenticate).iter().map(algorithm).collect()
}

#[test]
fn either_algorithm_and_either_form_of_the_name_registers() {
    for (algorithm, name) in
        [(Algorithm::Sha256, "anna"), (Algorithm::Md5, "anna"), (Algorithm::Md5, "anna@App.example")]
    {
        let mut client = Client { algorithm, login: (name, "secret"), ..Client::new("") };
        assert_eq!(client.register(CONTACT).status, 200);
        assert_eq!(client.account().as_deref(), Some("sip:anna@app.example"));
    }
}

#[test]
fn credentials_without_qop_are_good_once() {
    for algorithm in Algorithm::ALL {
        let mut client = Client::new("");
        let nonce = Challenge::parse(values(&client.send(CONTACT), Name::WwwAuthenticate)[0].as_bytes()).unwrap().nonce;
        // Like A1, A2 and the response are the hashes of three parts with colons between them.
        let ha2 = algorithm.ha1("REGISTER", "sip", "app.example");
        let [wrong, right] = ["wrong", "secret"].map(|password| {
            let response = algorithm.ha1(&algorithm.ha1("anna", "app.example", password), &nonce, &ha2);
            format!(
                "{CONTACT}\nAuthorization: Digest username=\"anna\",realm=\"app.example\",nonce=\"{nonce}\",\
                 uri=\"sip:app.example\",response=\"{response}\",algorithm={}",
                algorithm.as_str()
            )
        });
        assert_eq!([client.send(&wrong).status, client.send(&right).status], [401, 200]);
        assert!(is_stale(&client.send(&right)));
    }
}

#[test]
fn md5_is_offered_last_and_alone_to_clients_that_bear_no_other() {
    let mut client = Client::new("");
    assert_eq!(offered(&client.send(CONTACT)), [Algorithm::Sha256, Algorithm::Md5]);
    assert_eq!(offered(&client.send("User-Agent: baresip v1.0.0 (x86_64/linux)")), [Algorithm::Md5]);

    let mut strict = Client { algorithm: Algorithm::Md5, ..Client::new("algorithms = [\"sha-256\"]") };
    assert_eq!(offered(&strict.send("User-Agent: baresip")), [Algorithm::Sha256]);
    assert_eq!(strict.register(CONTACT).status, 401);
}

#[test]
fn an_unknown_user_gets_what_a_wrong_password_gets() {
    let answers = [("anna", "wrong"), ("nobody", "wrong"), ("nobody", "")].map(|login| {
        let mut client = Client { login, ..Client::new("") };
        let answer = client.register(CONTACT);
        assert!(client.targets().is_empty() && client.account().is_none());
        let sizes: Vec<_> = answer.headers.iter().map(|(name, value)| (*name, value.len())).collect();
        (answer.status, answer.reason, sizes)
    });
    assert!(answers.iter().all(|answer| answer.0 == 401 && *answer == answers[0]));
}

#[test]
fn a_user_registers_only_its_own_address() {
    for (address, login) in [
        ("sip:carl@app.example", ("anna", "secret")),
        ("sip:anna@other.example", ("anna@app.example", "secret")),
        ("sip:anna@app.example", ("ben@other.example", "word")),
    ] {
        assert_eq!(Client { address, login, ..Client::new("") }.register(CONTACT).status, 403, "{address}");
    }
    assert_eq!(Client { address: "sip:anna@third.example", ..Client::new("") }.send(CONTACT).status, 404);
}

#[test]
fn a_nonce_is_good_at_any_replica_until_it_expires() {
    let mut client = Client::new("");
    let (first, second) = (client.authorize(CONTACT), client.authorize(CONTACT));
    client.registrar = Client::new("").registrar;
    client.wait(300);
    assert_eq!(client.send(&first).status, 200);
    client.wait(1);
    assert!(is_stale(&client.send(&second)));
}

#[test]
fn overheard_credentials_are_good_for_nothing_else() {
    let mut client = Client::new("");
    let heard = client.authorize(CONTACT);
    for mut other in [client.at(Transport::Tcp, "198.51.100.2:40000"), client.at(Transport::Tcp, "198.51.100.1:40000")]
    {
        assert!(is_stale(&other.send(&heard)));
    }
    for changed in [heard.replace("10.0.0.1", "10.0.0.2"), format!("Expires: 0\r\n{heard}"), heard.replace(CONTACT, "")]
    {
        assert!(is_stale(&client.send(&changed)), "{changed}");
    }
    assert_eq!(client.send(&heard).status, 200);
    assert!(is_stale(&client.send(&heard)));
}

#[test]
fn guessing_stops_the_guesser_and_not_the_owner() {
    let mut owner = Client::new("");
    let guesser =
        |port| Client { login: ("anna", "guess"), ..owner.at(Transport::Tcp, &format!("198.51.100.1:{port}")) };
    let (mut first, later): (_, Vec<_>) = (guesser(1), (2..100).map(guesser).collect());
    assert_eq!([(); 6].map(|()| first.register(CONTACT).status), [401, 401, 401, 401, 401, 403]);
    first.login = owner.login;
    assert_eq!(values(&first.register(CONTACT), Name::RetryAfter), ["61"]);
    assert_eq!(owner.register(CONTACT).status, 200);

    let checked = later.into_iter().map(|mut guesser| guesser.register(CONTACT).status).filter(|status| *status == 401);
    assert_eq!(checked.count(), 45);
    assert_eq!(owner.register(CONTACT).status, 200);
    assert_eq!(owner.at(Transport::Tcp, "198.51.100.2:1").register(CONTACT).status, 200);
    first.wait(60);
    assert_eq!(first.register("").status, 200);
}

#[test]
fn a_forged_sender_uses_up_nobodys_tries() {
    let mut owner = Client::new("").at(Transport::Udp, "198.51.100.1:5060");
    let guess = Client { login: ("anna", "guess"), ..owner.at(Transport::Udp, "198.51.100.2:5060") }.authorize(CONTACT);
    assert!((0..100).all(|_| is_stale(&owner.send(&guess))));
    assert_eq!(owner.register(CONTACT).status, 200);
}

#[test]
fn the_clients_of_an_edge_proxy_are_throttled_one_by_one() {
    let mut edge = Client { is_admitted: true, login: ("anna", "guess"), ..Client::new("") };
    let behind = |ip| format!("Via: SIP/2.0/WSS x.invalid;branch=z9hG4bK1;received={ip}\r\n{CONTACT}");
    assert_eq!([(); 6].map(|()| edge.register(&behind("203.0.113.1")).status)[5], 403);
    edge.login = ("anna", "secret");
    assert_eq!(edge.register(&behind("203.0.113.2")).status, 200);
    assert_eq!(edge.account(), None);
}
