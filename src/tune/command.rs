//! A program that takes readings. It ends with all that it has started.

use crate::error::{Error, Result};
use crate::problem::BlackBox;
use crate::search::Limits;
use command_group::{CommandGroup, GroupChild};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const LONGEST_LINE: u64 = 1 << 16;
/// The lines of its output that an error shows.
const SHOWN: usize = 8;
const GLANCE: Duration = Duration::from_millis(5);
/// What a program gets to tidy up, once its input has ended.
const GRACE: Duration = Duration::from_secs(2);

pub struct Process {
    child: GroupChild,
    input: Option<Sender<String>>,
    output: Receiver<String>,
    /// The last lines that it printed on either stream.
    transcript: Arc<Mutex<Vec<String>>>,
    listener: std::thread::JoinHandle<()>,
}

/// Reads lines on a thread, for as long as `take` wants them.
fn listen(
    stream: impl Read + Send + 'static,
    transcript: Arc<Mutex<Vec<String>>>,
    take: impl Fn(String) -> bool + Send + 'static,
) -> std::thread::JoinHandle<()> {
    std::thread::spawn(move || {
        let (mut stream, mut bytes) = (BufReader::new(stream), Vec::new());
        while (&mut stream).take(LONGEST_LINE).read_until(b'\n', &mut bytes).is_ok_and(|count| count > 0) {
            let line = String::from_utf8_lossy(&std::mem::take(&mut bytes)).trim().to_owned();
            let mut lines = transcript.lock().expect("no holder panics");
            let old = lines.len().saturating_sub(SHOWN - 1);
            lines.drain(..old);
            lines.push(line.chars().take(200).collect());
            drop(lines);
            if !line.is_empty() && !take(line) {
                break;
            }
        }
    })
}

impl Process {
    pub fn start(black_box: &BlackBox, arguments: impl Iterator<Item = String>) -> Result<Self> {
        let (program, folder) =
            (std::path::Path::new(&black_box.command[0]), std::path::Path::new(".").join(&black_box.folder));
        let unable = |error| Error::input(format!("cannot start `{}`: {error}", program.display()));
        let path = if program.components().count() > 1 {
            std::path::absolute(folder.join(program)).map_err(unable)?
        } else {
            program.to_owned()
        };
        let mut command = Command::new(path);
        command.args(&black_box.command[1..]).args(arguments).current_dir(folder);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .group_spawn()
            .map_err(unable)?;
        let ((input, questions), (answers, output), transcript) =
            (channel::<String>(), sync_channel(16), Arc::<Mutex<_>>::default());
        let (inner, piped) = (child.inner(), "it is piped");
        let mut stdin = inner.stdin.take().expect(piped);
        // A program that reads nothing must not block this one.
        std::thread::spawn(move || questions.iter().try_for_each(|line| stdin.write_all(line.as_bytes())));
        listen(inner.stdout.take().expect(piped), transcript.clone(), move |line| answers.send(line).is_ok());
        let listener = listen(inner.stderr.take().expect(piped), transcript.clone(), |_| true);
        Ok(Self { child, input: Some(input), output, transcript, listener })
    }

    /// An error that shows what the program has printed.
    fn failure(&mut self, what: &str) -> Error {
        self.child.kill().ok();
        let start = Instant::now();
        while !self.listener.is_finished() && start.elapsed() < GRACE / 4 {
            std::thread::sleep(GLANCE);
        }
        let lines = self.transcript.lock().expect("no holder panics");
        let output = if lines.is_empty() {
            "it printed nothing".into()
        } else {
            format!("its last output: {}", lines.join(" | "))
        };
        Error::system(format!("the command {what}; {output}"))
    }

    /// Sends a line and returns the answer. Without a line, the answer is the last line before the
    /// program ends. Nothing if a limit comes first.
    pub fn measure(&mut self, line: Option<String>, timeout: Option<f64>, limits: Limits) -> Result<Option<f64>> {
        let (start, is_served, mut last, mut ended) = (Instant::now(), line.is_some(), None, None);
        if self.output.try_recv().is_ok_and(|early| is_served || last.replace(early).is_some()) {
            return Err(
                self.failure("printed a line that was not asked for, and only readings may go to standard output")
            );
        }
        match line {
            Some(line) => self.input.iter().for_each(|input| drop(input.send(line.clone() + "\n"))),
            None => self.input = None,
        }
        while !is_served || last.is_none() {
            let waited = self.output.recv_timeout(GLANCE).map(|line| last = Some(line));
            // Its children may keep the output open after it has ended.
            let is_over = waited == Err(RecvTimeoutError::Disconnected)
                || waited.is_err() && ended.is_some_and(|at: Instant| at.elapsed() > GRACE / 8);
            match self.child.inner().try_wait().ok().flatten() {
                Some(status) if is_over && (is_served || !status.success()) => {
                    return Err(self.failure(&format!("ended early, with {status}")));
                }
                Some(_) if is_over => break,
                Some(_) => drop(ended.get_or_insert_with(Instant::now)),
                None if is_over => std::thread::sleep(GLANCE / 20),
                None => {}
            }
            if waited.is_err() && limits.passed().is_some()
                || !is_served && ended.is_none() && limits.passed().is_some()
            {
                return Ok(None);
            } else if let Some(seconds) =
                timeout.filter(|&seconds| start.elapsed().as_secs_f64() > seconds && !(is_served && last.is_some()))
            {
                return Err(self.failure(&format!("gave no reading within {seconds} s (it must flush its output)")));
            }
        }
        last.and_then(|line| line.parse().ok()).map(Some).ok_or_else(|| self.failure("did not answer with a number"))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let start = Instant::now();
        self.input = None;
        while matches!(self.child.inner().try_wait(), Ok(None)) && start.elapsed() < GRACE {
            std::thread::sleep(GLANCE / 5);
        }
        self.child.kill().ok();
        self.child.inner().wait().ok();
    }
}
