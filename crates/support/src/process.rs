//! Runs a child in its own process group, so that a time-out or Ctrl-C ends all that it started.

use std::collections::VecDeque;
use std::io::{Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError, mpsc};
use std::time::{Duration, Instant};
use std::{io, thread};

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};

use crate::cancel;

/// The most that is kept of each output stream. The end is kept: summaries come last.
pub const OUTPUT_LIMIT: usize = 4 << 20;

/// How long a child has between SIGTERM and SIGKILL. A coding agent starts its commands in groups of
/// their own, which only it can end.
const GRACE: Duration = Duration::from_secs(2);
const LEADER: &str = "trap '' TERM; read line; kill -s TERM 0; sleep 2; kill -s KILL 0";

/// How long to wait for a pipe that a process outside the group still holds open.
const DRAIN: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Exited(i32),
    Killed(i32),
    TimedOut,
}

#[derive(Debug)]
pub struct Finished {
    pub ending: Ending,
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    /// Whether the start of standard output was dropped.
    pub truncated: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Stdout,
    Stderr,
}

/// Some bytes that a child has just written.
pub struct Output {
    pub stream: Stream,
    pub bytes: Vec<u8>,
}

/// How often a watcher hears from a child that is silent.
const TICK: Duration = Duration::from_millis(250);

static GROUPS: Mutex<Vec<Pid>> = Mutex::new(Vec::new());
static WATCH: Once = Once::new();

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `command` to its end. Whatever it left running in its group is ended with it.
///
/// The group also ends if this process is killed outright: its leader is a shell that waits on a
/// pipe which only we hold open.
pub fn run(command: Command, stdin: Vec<u8>, timeout: Duration) -> io::Result<Finished> {
    run_watched(command, stdin, timeout, &mut |_| {})
}

/// As [`run`]. `watch` is given the output as it comes, and None now and then while there is none.
pub fn run_watched(
    command: Command,
    stdin: Vec<u8>,
    timeout: Duration,
    watch: &mut dyn FnMut(Option<Output>),
) -> io::Result<Finished> {
    let mut leader = Command::new("/bin/sh")
        .args(["-c", LEADER])
        .env_clear()
        .process_group(0)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    let group = Pid::from_child(&leader);
    let finished = run_in(group, command, stdin, timeout, watch);
    let _ = kill_process_group(group, Signal::KILL);
    leader.wait()?;
    finished
}

fn run_in(
    group: Pid,
    mut command: Command,
    stdin: Vec<u8>,
    timeout: Duration,
    watch: &mut dyn FnMut(Option<Output>),
) -> io::Result<Finished> {
    end_groups_on_signals();
    cancel::check()?;
    command
        .process_group(Pid::as_raw(Some(group)))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = {
        let mut groups = lock(&GROUPS);
        let child = command.spawn()?;
        groups.push(group);
        child
    };
    if let Some(mut pipe) = child.stdin.take().filter(|_| !stdin.is_empty()) {
        // A command need not read its input, so a broken pipe is no error.
        thread::spawn(move || pipe.write_all(&stdin));
    }
    // None says that the child has ended.
    let (exited, news) = mpsc::sync_channel::<Option<Output>>(16);
    let stdout = Capture::start(child.stdout.take(), Stream::Stdout, exited.clone());
    let stderr = Capture::start(child.stderr.take(), Stream::Stderr, exited.clone());

    // The child is not reaped until it has been killed, so its id cannot be reused.
    let id = Pid::from_child(&child);
    thread::spawn(move || {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        while matches!(
            waitid(WaitId::Pid(id), options),
            Err(rustix::io::Errno::INTR)
        ) {}
        let _ = exited.send(None);
    });
    let mut ends_within = |limit: Duration, is_wanted: &dyn Fn() -> bool| {
        let start = Instant::now();
        while let Some(left) = limit.checked_sub(start.elapsed()).filter(|_| is_wanted()) {
            match news.recv_timeout(left.min(TICK)) {
                Ok(None) | Err(RecvTimeoutError::Disconnected) => return true,
                output => watch(output.ok().flatten()),
            }
        }
        false
    };
    let timed_out = !ends_within(timeout, &|| cancel::check().is_ok());
    if timed_out {
        let _ = kill_process_group(group, Signal::TERM);
        ends_within(GRACE, &|| true);
    }
    drop(news);
    let _ = kill_process_group(group, Signal::KILL);
    // The child may have left the group.
    let _ = child.kill();
    lock(&GROUPS).retain(|other| *other != group);
    let status = child.wait()?;
    cancel::check()?;

    let ending = match status.code() {
        _ if timed_out => Ending::TimedOut,
        Some(code) => Ending::Exited(code),
        None => Ending::Killed(status.signal().unwrap_or(0)),
    };
    let deadline = Instant::now() + DRAIN;
    let (stdout, truncated) = stdout.finish(deadline);
    let (stderr, _) = stderr.finish(deadline);
    Ok(Finished {
        ending,
        stdout,
        stderr,
        truncated,
    })
}

/// Removes a directory if this process is killed. Dropping it calls that off.
pub struct Sweeper(Child);

impl Sweeper {
    pub fn of(directory: &Path) -> io::Result<Self> {
        // It outwaits the children, which may write there until they are killed.
        let mut command = Command::new("/bin/sh");
        command
            .args(["-c", "read line; sleep 3; rm -rf -- \"$1\"", "sweeper"])
            .arg(directory);
        let command = command.env_clear().process_group(0).stdin(Stdio::piped());
        command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .map(Self)
    }
}

impl Drop for Sweeper {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Makes a write past `ulimit -f` fail as on a full disk, instead of ending the process half way.
pub fn survive_file_size_limit() {
    static HANDLED: Once = Once::new();
    HANDLED.call_once(|| drop(signal_hook::flag::register(SIGXFSZ, Arc::default())));
}

/// For a server that handles signals itself, and lets its children end before it stops.
pub fn leave_signals_alone() {
    WATCH.call_once(|| {});
}

/// The terminal's signals reach only our own group, so they are passed on before we die of them. Each
/// group's leader then ends what is left.
fn end_groups_on_signals() {
    WATCH.call_once(|| {
        let Ok(mut signals) =
            signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT])
        else {
            return;
        };
        thread::spawn(move || {
            for signal in signals.forever() {
                let groups = lock(&GROUPS);
                for group in groups.iter() {
                    let _ = kill_process_group(*group, Signal::TERM);
                }
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        });
    });
}

struct Capture {
    kept: Arc<Mutex<(VecDeque<u8>, bool)>>,
    closed: Receiver<()>,
}

impl Capture {
    fn start(
        pipe: Option<impl Read + Send + 'static>,
        stream: Stream,
        news: SyncSender<Option<Output>>,
    ) -> Self {
        let kept = Arc::new(Mutex::new((VecDeque::new(), false)));
        let (open, closed) = mpsc::channel::<()>();
        let shared = Arc::clone(&kept);
        thread::spawn(move || {
            let _open = open;
            let Some(mut pipe) = pipe else { return };
            let mut chunk = [0; 16 << 10];
            loop {
                let count = match pipe.read(&mut chunk) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    Ok(0) | Err(_) => return,
                    Ok(count) => count,
                };
                let bytes = chunk[..count].to_vec();
                let _ = news.send(Some(Output { stream, bytes }));
                let (bytes, truncated) = &mut *lock(&shared);
                bytes.extend(&chunk[..count]);
                if bytes.len() > OUTPUT_LIMIT {
                    bytes.drain(..bytes.len() - OUTPUT_LIMIT);
                    *truncated = true;
                }
            }
        });
        Self { kept, closed }
    }

    fn finish(self, deadline: Instant) -> (Vec<u8>, bool) {
        let _ = self
            .closed
            .recv_timeout(deadline.saturating_duration_since(Instant::now()));
        let (bytes, truncated) = std::mem::take(&mut *lock(&self.kept));
        (bytes.into(), truncated)
    }
}
