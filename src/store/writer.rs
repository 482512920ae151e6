//! A run's file, written on its own thread behind a bounded channel, so memory stays flat.

use super::hdf::{Draft, Outcome, Variable};
use super::layout::{Sizes, grows};
use super::shadow::ShadowFile;
use super::{Checkpoint, Status, StoreError, Stored};
use crate::base::Shape;
use crate::sim::Rows;
use crossbeam_channel::{Receiver, Sender, bounded};
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;
use std::time::Instant;

/// Numbers in a chunk, and so in a variable's buffer.
const CHUNK: u64 = 1 << 15;
/// Events wait until they hold this many numbers, since waking the writer takes a core from the agents.
const BATCH: usize = 1 << 16;

pub enum Event {
    /// With the equilibrium's mean at the same steps.
    Rows(Rows, Vec<f64>),
    /// More rows for the named variables. Those that this file lacks are dropped.
    Values(Vec<(&'static str, Vec<f64>)>),
}

impl Event {
    fn numbers(&self) -> usize {
        match self {
            Self::Rows(rows, _) => rows.tracked.len() + 5 * rows.x_mean.len() + 32,
            Self::Values(values) => values.iter().map(|(_, values)| values.len() + 8).sum(),
        }
    }
}

/// Events, and then perhaps a commit with this status.
type Message = (Vec<Event>, Option<Status>);

/// The values of the variables that never change.
type Constants = Vec<(&'static str, Vec<f64>)>;

pub struct Writer {
    path: PathBuf,
    waiting: Vec<Event>,
    numbers: usize,
    messages: Option<Sender<Message>>,
    /// The thread's busy seconds so far, after each commit.
    replies: Receiver<Result<f64, String>>,
    thread: Option<JoinHandle<()>>,
}

fn chunk_shape(sizes: Sizes, variable: &Variable) -> Vec<u64> {
    let mut chunk = sizes.of(variable);
    if let Some(second) = chunk.get_mut(1) {
        *second = CHUNK.min(*second);
    }
    // Even chunks, so that a short run's file is not mostly padding.
    let most = (CHUNK / chunk[1..].iter().product::<u64>()).max(1);
    chunk[0] = chunk[0].div_ceil(chunk[0].div_ceil(most));
    chunk
}

fn create(path: &Path, sizes: Sizes, scenario: &str, constants: &Constants) -> Outcome {
    let draft = Draft::create(path)?;
    draft.set_text("status", Status::Running.name())?;
    draft.set_text("scenario", scenario)?;
    for variable in sizes.variables() {
        let mut shape = sizes.of(variable);
        if grows(variable) {
            shape[0] = 0;
            draft.define(variable, &shape, Some(&chunk_shape(sizes, variable)))?;
            continue;
        }
        draft.define(variable, &shape, None)?;
        match constants.iter().find(|(name, _)| *name == variable.name) {
            Some((_, values)) => draft.fill(variable, values)?,
            None => draft.fill(variable, &Vec::from_iter((0..shape[0]).map(|index| index as f64)))?,
        }
    }
    draft.close()
}

impl Writer {
    /// Starts a new file, which replaces an old one and its checkpoint only once it is whole.
    pub fn create(
        path: &Path,
        sizes: Sizes,
        scenario: String,
        constants: Constants,
    ) -> Result<Self, StoreError> {
        Self::spawn(path, sizes, move |path, shadow| {
            create(&shadow.path, sizes, &scenario, &constants)?;
            Ok(Checkpoint::remove(path)?)
        })
    }

    /// Goes on with a file, after dropping whatever it holds beyond `kept`.
    pub fn resume(path: &Path, sizes: Sizes, kept: Sizes, scenario: String) -> Result<Self, StoreError> {
        let stored = Stored::open(path)?;
        for variable in kept.growing() {
            let (found, wanted) = (stored.shape(variable.name)?, kept.of(variable));
            if found.len() != wanted.len() || found[0] < wanted[0] || found[1..] != wanted[1..] {
                return Err(
                    stored.damaged(format!("`{}` holds less than the checkpoint counts", variable.name))
                );
            }
        }
        drop(stored);
        Self::spawn(path, sizes, move |_, shadow| {
            let draft = shadow.copy()?;
            draft.set_text("status", Status::Running.name())?;
            draft.set_text("scenario", &scenario)?;
            for variable in kept.growing() {
                draft.truncate(variable, kept.of(variable)[0])?;
            }
            draft.close()
        })
    }

    /// `prepare` writes the file's first form to the shadow file.
    fn spawn(
        path: &Path,
        sizes: Sizes,
        prepare: impl FnOnce(&Path, &ShadowFile) -> Outcome + Send + 'static,
    ) -> Result<Self, StoreError> {
        let ((messages, inbox), (outbox, replies)) = (bounded::<Message>(2), bounded(1));
        let own_path = path.to_owned();
        let work = move || {
            let shadow = ShadowFile::new(&own_path);
            let outcome = prepare(&own_path, &shadow)
                .and_then(|()| shadow.take_over())
                .and_then(|()| serve(&shadow, sizes, &inbox, &outbox));
            drop(shadow);
            if let Err(error) = outcome {
                let _ = outbox.send(Err(error.to_string()));
            }
        };
        let thread = std::thread::Builder::new().name("writer".into()).spawn(work);
        let thread = Some(thread.map_err(|error| StoreError::write(path, error))?);
        Ok(Self {
            path: path.into(),
            waiting: Vec::new(),
            numbers: 0,
            messages: Some(messages),
            replies,
            thread,
        })
    }

    /// Returns, once the commit that was asked for is done, the seconds that the thread has worked.
    pub fn reply(&self) -> Result<f64, StoreError> {
        let reply = self.replies.recv().unwrap_or_else(|_| Err("the writer thread has stopped".into()));
        reply.map_err(|cause| StoreError::write(&self.path, cause))
    }

    fn send(&mut self, commit: Option<Status>) -> Result<(), StoreError> {
        self.numbers = 0;
        let message = (std::mem::take(&mut self.waiting), commit);
        match self.messages.as_ref().map(|messages| messages.send(message)) {
            Some(Ok(())) => Ok(()),
            _ => self.reply().map(drop),
        }
    }

    pub fn record(&mut self, event: Event) -> Result<(), StoreError> {
        if let Ok(Err(cause)) = self.replies.try_recv() {
            return Err(StoreError::write(&self.path, cause));
        }
        self.numbers += event.numbers();
        self.waiting.push(event);
        if self.numbers >= BATCH { self.send(None) } else { Ok(()) }
    }

    /// Asks for everything so far to be made safe from a kill; `reply` waits for that.
    /// Any status but `Running` ends the file.
    pub fn commit(&mut self, status: Status) -> Result<(), StoreError> {
        self.send(Some(status))
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.messages = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Buffer {
    variable: &'static Variable<'static>,
    values: Vec<f64>,
    /// Numbers in the rows of one chunk.
    full: usize,
}

fn serve(
    shadow: &ShadowFile,
    sizes: Sizes,
    inbox: &Receiver<Message>,
    outbox: &Sender<Result<f64, String>>,
) -> Outcome {
    let buffer = |variable| {
        let full = chunk_shape(sizes, variable)[0] * sizes.of(variable)[1..].iter().product::<u64>();
        Buffer { variable, values: Vec::new(), full: full as usize }
    };
    let mut buffers: Vec<_> = sizes.growing().map(buffer).collect();
    let (mut draft, mut busy) = (shadow.copy()?, 0.0);
    for (events, commit) in inbox {
        let start = Instant::now();
        for (name, values) in events.into_iter().flat_map(|event| named_values(event, sizes.shape)) {
            if let Some(buffer) = buffers.iter_mut().find(|buffer| buffer.variable.name == name) {
                buffer.values.extend(values);
            }
        }
        for Buffer { variable, values, full } in &mut buffers {
            let ready = if commit.is_some() { values.len() } else { values.len() / *full * *full };
            if ready > 0 {
                draft.append(variable, &values[..ready])?;
                values.drain(..ready);
            }
        }
        match commit {
            None => {}
            Some(Status::Running) => {
                draft.close()?;
                shadow.swap()?;
                let _ = outbox.send(Ok(busy + start.elapsed().as_secs_f64()));
                draft = shadow.catch_up(sizes.growing())?;
            }
            Some(status) => {
                draft.set_text("status", status.name())?;
                draft.close()?;
                shadow.take_over()?;
                let _ = outbox.send(Ok(busy + start.elapsed().as_secs_f64()));
                break;
            }
        }
        busy += start.elapsed().as_secs_f64();
    }
    Ok(())
}

fn named_values(event: Event, Shape { m, k }: Shape) -> Vec<(&'static str, Vec<f64>)> {
    let (rows, equilibrium) = match event {
        Event::Values(values) => return values,
        Event::Rows(rows, equilibrium) => (rows, equilibrium),
    };
    let (mut x, mut u) = (Vec::new(), Vec::new());
    for row in 0..rows.time.len() {
        for z in rows.tracked.chunks_exact(m + k).skip(row).step_by(rows.time.len()) {
            x.extend(&z[..m]);
            u.extend(&z[m..]);
        }
    }
    vec![
        ("time", rows.time.iter().map(|&step| step as f64).collect()),
        ("x_mean", rows.x_mean),
        ("x_variance", rows.x_variance),
        ("x_mean_equilibrium", equilibrium),
        ("u_mean", rows.u_mean),
        ("cost", rows.cost),
        ("x", x),
        ("u", u),
    ]
}
