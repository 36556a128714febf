//! Faults, holds and webhook deliveries.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use serde_json::json;

use super::Scene;
use crate::github::schema::list;
use crate::github::{Delivery, Fault, GitHub, WEBHOOK_SECRET};
use crate::sandbox::Repo;

#[test]
fn faults_and_holds_meet_only_the_requests_they_name() {
    let scene = Scene::new();
    let comment = || scene.send("POST", "/issues/1/comments", json!({"body": "Hello"}));
    scene.github.fail(
        "POST /comments",
        1,
        Fault::RetryAfter {
            status: 429,
            seconds: 7,
        },
    );
    scene.github.fail("POST /comments", 1, Fault::LostResponse);
    scene.get("/issues/1/comments");
    assert_eq!(comment().headers["retry-after"], "7");
    comment().expect(502);
    let hold = scene.github.hold("POST");
    std::thread::scope(|scope| {
        scope.spawn(|| comment().expect(201));
        hold.wait_until_reached();
        assert_eq!(list(&scene.get("/issues/1/comments")).len(), 1);
        hold.release();
    });
    assert_eq!(scene.pull.comments().len(), 2);
    let requests = scene.github.take_requests();
    assert_eq!(
        requests.iter().filter(|request| request.is_write()).count(),
        3
    );
}

#[test]
fn a_delivery_is_signed_and_keeps_its_id_when_repeated() {
    let github = GitHub::start();
    github.repository("acme/shop");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/hook", listener.local_addr().unwrap());
    let receive = move || {
        let mut stream = BufReader::new(listener.accept().unwrap().0);
        let head = (&mut stream).lines().map(Result::unwrap);
        let head: Vec<_> = head.take_while(|line| !line.is_empty()).collect();
        let header = |name| {
            head.iter()
                .find_map(|line| line.strip_prefix(name))
                .unwrap()
        };
        let mut body = vec![0; header("content-length: ").parse().unwrap()];
        stream.read_exact(&mut body).unwrap();
        stream
            .get_mut()
            .write_all(b"HTTP/1.1 204 No Content\r\n\r\n")
            .unwrap();
        let (id, signature) = (
            header("x-github-delivery: "),
            header("x-hub-signature-256: sha256="),
        );
        (id.to_owned(), signature.to_owned(), body)
    };
    let receiver = std::thread::spawn(move || [receive(), receive()]);
    assert_eq!(github.deliver(&url, Delivery::Twice), 2);
    let [first, second] = receiver.join().unwrap();
    assert_eq!(first, second);
    let digest = "process.stdout.write(require('crypto').createHmac('sha256', process.argv[1])\
                  .update(require('fs').readFileSync(0)).digest('hex'))";
    let outside = Repo::new()
        .feed("node", &["-e", digest, WEBHOOK_SECRET], first.2)
        .ok();
    assert_eq!(outside.stdout, first.1);
}
