//! A run's file, written on its own thread behind a bounded channel, so memory stays flat.
//!
//! Rows go to a draft. A commit renames the draft over the result, and the next draft is a copy of that,
//! so the result is whole at every moment and no file that was once the result is ever written again.
//! While a reader keeps the result from being replaced, as on Windows, the rows stay in the draft.

use super::checkpoint::Checkpoint;
use super::draft::{FileDraft, chunk_shape, grows};
use super::kind::{FileKind, VERSION};
use super::replace::SHORT_WAIT;
use super::stored::Stored;
use crate::base::{Fault, LateRows, Schema, Sink, Status, Values, Variable, undeclared};
use crossbeam_channel::{Receiver, Sender, bounded};
use std::io;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;
use std::time::Instant;

/// Rows wait until they hold this many numbers, since waking the writer takes a core from the agents.
const BATCH: usize = 1 << 16;
/// What a list of rows weighs beside its numbers.
const LIST_OVERHEAD: usize = 8;

#[derive(Default)]
struct Message {
    /// For the growing variables of these indices.
    rows: Vec<(usize, Vec<f64>)>,
    /// For other growing variables.
    late: Vec<LateRows>,
    /// All the values of variables that do not grow.
    replaced: Vec<(String, Vec<f64>)>,
    attributes: Vec<(String, String)>,
    /// After those, commit with this status.
    commit: Option<Status>,
}

/// How a commit went.
#[derive(Clone, Copy, Default)]
struct Committed {
    /// How long the thread has worked so far.
    busy_seconds: f64,
    is_behind: bool,
}

/// Follows each commit, or says why the thread stopped.
type Reply = Result<Committed, Fault>;

/// The [`Sink`] that is a file. Only the holder of the file's lock may make one.
pub struct ResultWriter {
    path: PathBuf,
    growing: Vec<String>,
    waiting: Message,
    numbers: usize,
    last: Committed,
    messages: Option<Sender<Message>>,
    replies: Receiver<Reply>,
    thread: Option<JoinHandle<()>>,
}

/// A growing variable, and its rows that do not fill a chunk yet.
struct GrowingVariable {
    variable: Variable,
    whole: bool,
    values: Vec<f64>,
    chunk_rows: u64,
}

impl GrowingVariable {
    fn all(schema: &Schema) -> Vec<Self> {
        let column = |(variable, values): &(Variable, Values)| Self {
            variable: variable.clone(),
            whole: matches!(values, Values::Whole(_)),
            values: Vec::new(),
            chunk_rows: chunk_shape(variable)[0],
        };
        schema.variables.iter().filter(|(variable, values)| grows(variable, values)).map(column).collect()
    }

    /// Writes the chunks that are full, or with `all` every row.
    fn flush(&mut self, draft: &FileDraft, all: bool) -> io::Result<()> {
        let unit = if all { 1 } else { (self.chunk_rows * self.variable.row_len()) as usize };
        let ready = self.values.len() / unit * unit;
        let (name, rows) = (&self.variable.name, self.values.drain(..ready));
        match (ready, self.whole) {
            (0, _) => Ok(()),
            (_, true) => draft.append(name, &rows.map(|value| value as i64).collect::<Vec<_>>()),
            (_, false) => draft.append(name, rows.as_slice()),
        }
    }

    fn kept_rows(&self, kept: &[(String, u64)]) -> u64 {
        kept.iter()
            .find(|(dimension, _)| *dimension == self.variable.dimensions[0])
            .map_or(0, |(_, rows)| *rows)
    }
}

fn first_draft(path: &Path, schema: &Schema) -> io::Result<FileDraft> {
    let variables: Vec<_> = schema.variables.iter().map(|(variable, values)| (variable, values)).collect();
    let draft = FileDraft::create(path, &variables)?;
    for (name, text) in FileKind::Run.attributes().iter().chain(&schema.attributes) {
        draft.set_attribute(name, text)?;
    }
    draft.set_attribute("status", Status::Running.name())?;
    Ok(draft)
}

/// Refuses a result from which the kept rows cannot be had, or of which something else would be lost.
fn check_resumable(
    path: &Path,
    stored: &Stored,
    schema: &Schema,
    kept: &[(String, u64)],
) -> Result<(), Fault> {
    let is_planned = |name: &String| schema.variables.iter().any(|(variable, _)| variable.name == *name);
    if let Some(name) = stored.names()?.iter().find(|name| !is_planned(name)) {
        let cause = format!("it holds `{name}`, which this run does not write and would lose");
        let remedy =
            "resume with the options that it began with, and keep your own variables in another file";
        return Err(Fault::file(path, "cannot be resumed", cause, remedy));
    }
    for column in GrowingVariable::all(schema) {
        let (Variable { name, shape, dimensions, .. }, rows) = (&column.variable, column.kept_rows(kept));
        // An earlier format may lack a variable, but not its dimension.
        if rows == 0 || (!stored.has(name) && *name != dimensions[0]) {
            continue;
        }
        let found = stored.shape(name)?;
        if found.len() != shape.len() || found[0] < rows || found[1..] != shape[1..] {
            return Err(stored.damaged(format!("`{name}` holds less than the checkpoint counts")));
        }
    }
    Ok(())
}

fn copy_rows(
    path: &Path,
    draft: &FileDraft,
    columns: &mut [GrowingVariable],
    kept: &[(String, u64)],
) -> Result<(), Fault> {
    let stored = Stored::open(path)?;
    for column in columns {
        let rows = column.kept_rows(kept);
        let shape = [&[rows], &column.variable.shape[1..]].concat();
        for first in (0..rows).step_by(column.chunk_rows as usize) {
            let slab = first..rows.min(first + column.chunk_rows);
            // NaN becomes 0 in a variable of whole numbers.
            column.values = stored.read_or_nan(&column.variable.name, slab, &shape)?.values;
            column.flush(draft, false).map_err(|error| Fault::write(path, error))?;
        }
    }
    Ok(())
}

impl ResultWriter {
    /// Starts a new file, which replaces an old one and its checkpoint once its variables are defined.
    /// A variable without values grows along its first axis.
    pub fn create(path: &Path, schema: Schema) -> Result<Self, Fault> {
        Self::spawn(path, GrowingVariable::all(&schema), move |path, _| {
            let begin = || {
                let draft = first_draft(path, &schema)?;
                Checkpoint::remove(path)?;
                let closed = draft.close()?;
                if closed.try_install(SHORT_WAIT)? {
                    FileDraft::copy_of(path)
                } else {
                    FileDraft::reopen(closed)
                }
            };
            begin().map_err(|error| Fault::write(path, error))
        })
    }

    /// Goes on with a file of any format, from the `kept` rows of each named dimension and none of the
    /// others. A variable that the file lacks is NaN in those rows, or 0 if it is whole. Attributes that the
    /// schema does not set are kept. The old file stands until the first commit.
    pub fn resume(path: &Path, mut schema: Schema, kept: &[(&str, u64)]) -> Result<Self, Fault> {
        let kept: Vec<_> = kept.iter().map(|&(dimension, rows)| (dimension.to_owned(), rows)).collect();
        let stored = Stored::open(path)?;
        check_resumable(path, &stored, &schema, &kept)?;
        let mut attributes = stored.attributes()?;
        attributes.retain(|(name, _)| name != VERSION);
        attributes.append(&mut schema.attributes);
        schema.attributes = attributes;
        Self::spawn(path, GrowingVariable::all(&schema), move |path, columns| {
            let failed = |error| Fault::write(path, error);
            let draft = first_draft(path, &schema).map_err(failed)?;
            draft.keep_permissions_of(path).map_err(failed)?;
            copy_rows(path, &draft, columns, &kept)?;
            Ok(draft)
        })
    }

    fn spawn(
        path: &Path,
        mut columns: Vec<GrowingVariable>,
        begin: impl FnOnce(&Path, &mut [GrowingVariable]) -> Result<FileDraft, Fault> + Send + 'static,
    ) -> Result<Self, Fault> {
        let (messages, inbox) = bounded(2);
        let (outbox, replies) = crossbeam_channel::unbounded();
        let growing = columns.iter().map(|column| column.variable.name.clone()).collect();
        let own_path = path.to_owned();
        let work = move || {
            let outcome = begin(&own_path, &mut columns).and_then(|draft| {
                serve(&own_path, draft, columns, &inbox, &outbox)
                    .map_err(|error| Fault::write(&own_path, error))
            });
            if let Err(error) = outcome {
                let _ = outbox.send(Err(error));
            }
        };
        let thread = std::thread::Builder::new().name("writer".into()).spawn(work);
        Ok(Self {
            path: path.into(),
            growing,
            waiting: Message::default(),
            numbers: 0,
            last: Committed::default(),
            messages: Some(messages),
            replies,
            thread: Some(thread.map_err(|error| Fault::write(path, error))?),
        })
    }

    /// How long the thread had worked when the last commit was done.
    pub fn busy_seconds(&self) -> f64 {
        self.last.busy_seconds
    }

    /// Whether the result lacks the last commit, because another program holds it open.
    pub fn is_behind(&self) -> bool {
        self.last.is_behind
    }

    fn reply(&self) -> Reply {
        self.replies.recv().unwrap_or_else(|_| Err(Fault::write(&self.path, "the writer has stopped")))
    }

    /// After so many more `numbers` have begun to wait.
    fn count(&mut self, numbers: usize) -> Result<(), Fault> {
        if let Ok(Err(error)) = self.replies.try_recv() {
            return Err(error);
        }
        self.numbers += numbers + LIST_OVERHEAD;
        if self.numbers >= BATCH { self.send(None) } else { Ok(()) }
    }

    fn send(&mut self, commit: Option<Status>) -> Result<(), Fault> {
        self.numbers = 0;
        let message = Message { commit, ..std::mem::take(&mut self.waiting) };
        match self.messages.as_ref().map(|messages| messages.send(message)) {
            Some(Ok(())) => Ok(()),
            _ => self.reply().map(drop),
        }
    }
}

impl Sink for ResultWriter {
    type Error = Fault;

    fn append(&mut self, name: &str, rows: Vec<f64>) -> Result<(), Fault> {
        let index =
            self.growing.iter().position(|growing| growing == name).ok_or_else(|| undeclared(name))?;
        let numbers = rows.len();
        self.waiting.rows.push((index, rows));
        self.count(numbers)
    }

    fn append_later(&mut self, numbers: usize, rows: LateRows) -> Result<(), Fault> {
        self.waiting.late.push(rows);
        self.count(numbers)
    }

    fn replace(&mut self, name: &str, values: Vec<f64>) -> Result<(), Fault> {
        self.waiting.replaced.push((name.into(), values));
        Ok(())
    }

    fn describe(&mut self, name: &str, text: &str) -> Result<(), Fault> {
        self.waiting.attributes.push((name.into(), text.into()));
        Ok(())
    }

    /// Returns when everything so far is safe from a kill, unless it [`is_behind`](Self::is_behind).
    fn commit(&mut self, status: Status) -> Result<(), Fault> {
        self.send(Some(status))?;
        self.last = self.reply()?;
        Ok(())
    }
}

impl Drop for ResultWriter {
    fn drop(&mut self) {
        self.messages = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn serve(
    path: &Path,
    mut draft: FileDraft,
    mut columns: Vec<GrowingVariable>,
    inbox: &Receiver<Message>,
    outbox: &Sender<Reply>,
) -> io::Result<()> {
    let mut busy = 0.0;
    for Message { rows, late, replaced, attributes, commit } in inbox {
        let start = Instant::now();
        for (name, text) in attributes {
            draft.set_attribute(&name, &text)?;
        }
        for (name, values) in replaced {
            draft.replace(&name, &values)?;
        }
        for (index, rows) in rows {
            columns[index].values.extend(rows);
        }
        for (name, rows) in late.into_iter().flat_map(|rows| rows()) {
            let column = columns.iter_mut().find(|column| column.variable.name == name);
            column.ok_or_else(|| io::Error::other(undeclared(&name)))?.values.extend(rows);
        }
        for column in &mut columns {
            column.flush(&draft, commit.is_some())?;
        }
        if let Some(status) = commit {
            draft.set_attribute("status", status.name())?;
            let reply = |is_behind| {
                let _ = outbox
                    .send(Ok(Committed { busy_seconds: busy + start.elapsed().as_secs_f64(), is_behind }));
            };
            let closed = draft.close()?;
            if status != Status::Running {
                closed.install()?;
                reply(false);
                break;
            }
            let installed = closed.try_install(SHORT_WAIT)?;
            reply(!installed);
            // The run goes on meanwhile.
            draft = if installed { FileDraft::copy_of(path)? } else { FileDraft::reopen(closed)? };
        }
        busy += start.elapsed().as_secs_f64();
    }
    Ok(())
}
