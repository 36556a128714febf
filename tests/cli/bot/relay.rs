//! A TCP relay on loopback that can lose what is sent, as a firewall that forgot a connection does.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::thread;

pub struct Relay {
    pub port: u16,
    /// For each connection, whether it is silent.
    silent: Arc<Mutex<Vec<Arc<AtomicBool>>>>,
}

impl Relay {
    /// The first connection to carry `trigger` falls silent with it.
    pub fn start(target: u16, trigger: &'static str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self {
            port: listener.local_addr().unwrap().port(),
            silent: Arc::default(),
        };
        let (all, armed) = (relay.silent.clone(), Arc::new(AtomicBool::new(true)));
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let server = TcpStream::connect(("127.0.0.1", target)).unwrap();
                let silent = Arc::new(AtomicBool::new(false));
                all.lock().unwrap().push(silent.clone());
                for (from, to) in [(&client, &server), (&server, &client)] {
                    let (silent, armed) = (silent.clone(), armed.clone());
                    let passes = move |bytes: &[u8]| {
                        let is_it = String::from_utf8_lossy(bytes).contains(trigger);
                        silent.fetch_or(is_it && armed.swap(false, SeqCst), SeqCst);
                        !silent.load(SeqCst)
                    };
                    let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    thread::spawn(move || pump(from, to, passes));
                }
            }
        });
        relay
    }

    pub fn silence_open_connections(&self) {
        for silent in self.silent.lock().unwrap().iter() {
            silent.store(true, SeqCst);
        }
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, passes: impl Fn(&[u8]) -> bool) {
    let _ = to.set_nodelay(true);
    let mut buffer = [0; 16_384];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        if passes(&buffer[..count]) && to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}
