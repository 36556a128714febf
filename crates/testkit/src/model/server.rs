//! An HTTP server on loopback that follows a script and records what it was sent.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier, Mutex};
use std::thread::JoinHandle;
use std::{io, thread};

use serde_json::Value;

#[derive(Clone)]
pub enum Step {
    /// Writes these bytes and closes the connection.
    Raw(String),
    /// Writes these bytes and then nothing, until the client gives up.
    Hang(String),
    /// Takes the step once every party has arrived.
    After(Arc<Barrier>, Box<Step>),
}

impl Step {
    pub fn ok(body: Value) -> Self {
        Self::status(200, "", &body.to_string())
    }

    /// Each line of `headers` ends in CRLF.
    pub fn status(status: u16, headers: &str, body: &str) -> Self {
        Self::Raw(format!(
            "HTTP/1.1 {status} Status\r\n{headers}content-length: {}\r\nconnection: close\r\n\r\n{body}",
            body.len()
        ))
    }

    fn take(self, mut stream: TcpStream) -> io::Result<()> {
        match self {
            Self::Raw(bytes) => stream.write_all(bytes.as_bytes()),
            Self::Hang(bytes) => {
                stream.write_all(bytes.as_bytes())?;
                stream.read(&mut [0]).map(drop)
            }
            Self::After(barrier, step) => {
                barrier.wait();
                step.take(stream)
            }
        }
    }
}

#[derive(Clone)]
pub struct Request {
    pub line: String,
    pub headers: BTreeMap<String, String>,
    pub body: Value,
}

impl Request {
    fn read(stream: &TcpStream) -> Option<Self> {
        let mut reader = BufReader::new(stream);
        let mut lines = reader.by_ref().lines().map_while(Result::ok);
        let line = lines.next()?;
        let headers: BTreeMap<_, _> = lines
            .map_while(|line| {
                let (name, value) = line.split_once(": ")?;
                Some((name.to_lowercase(), value.to_owned()))
            })
            .collect();
        let length = headers.get("content-length").map_or(Ok(0), |n| n.parse());
        let mut body = vec![0; length.ok()?];
        reader.read_exact(&mut body).ok()?;
        Some(Self {
            line,
            headers,
            body: serde_json::from_slice(&body).unwrap_or_default(),
        })
    }

    pub fn message(&self, index: usize) -> &str {
        self.body["messages"][index]["content"].as_str().unwrap()
    }
}

pub struct Server {
    pub address: SocketAddr,
    requests: Arc<Mutex<Vec<Request>>>,
    stopping: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    /// The script's last step repeats.
    pub fn start(script: impl IntoIterator<Item = Step>) -> Self {
        let script: Vec<_> = script.into_iter().collect();
        Self::answering(move |index, _| script[index.min(script.len() - 1)].clone())
    }

    /// `answer` is given each request, and how many are on record before it.
    pub fn answering(answer: impl Fn(usize, &Request) -> Step + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let requests = Arc::new(Mutex::new(Vec::new()));
        let stopping = Arc::new(AtomicBool::new(false));
        let (record, stop) = (Arc::clone(&requests), Arc::clone(&stopping));
        let thread = thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                if stop.load(Ordering::SeqCst) {
                    return;
                }
                let Some(request) = Request::read(&stream) else {
                    continue;
                };
                let mut record = record.lock().unwrap();
                let step = answer(record.len(), &request);
                record.push(request);
                thread::spawn(move || step.take(stream));
            }
        });
        Self {
            address,
            requests,
            stopping,
            thread: Some(thread),
        }
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    pub fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }

    /// The requests received since the last call.
    pub fn take(&self) -> Vec<Request> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }

    pub fn count(&self) -> usize {
        self.requests.lock().unwrap().len()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopping.store(true, Ordering::SeqCst);
        if let (Ok(_wake), Some(thread)) = (TcpStream::connect(self.address), self.thread.take()) {
            let _ = thread.join();
        }
    }
}
