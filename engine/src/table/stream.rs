//! Writes rows on a second thread, since finding their digits can take as long as solving for them.

use super::{Label, RowWriter};
use crate::Error;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A thread costs about half of this, and most runs of small models are over sooner.
const HELPER_DELAY: Duration = Duration::from_millis(1);
/// Rows are handed over when they have this many numbers.
const BATCH_NUMBERS: usize = 4096;
/// This bounds the memory where the reader is slow.
const MOST_WAITING_BATCHES: usize = 4;

/// A [`RowWriter`] that works beside the caller. A failure to write shows some rows later, or in `finish`.
pub struct RowStream {
    writer: Arc<Mutex<RowWriter>>,
    batch: Batch,
    helper: Option<Helper>,
    began: Instant,
}

/// Whole rows, one after another.
#[derive(Default)]
struct Batch {
    numbers: Vec<f64>,
    width: usize,
}

struct Helper {
    batches: SyncSender<Batch>,
    thread: JoinHandle<Result<(), Error>>,
}

fn lock(writer: &Mutex<RowWriter>) -> MutexGuard<'_, RowWriter> {
    writer.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Batch {
    fn write(&self, writer: &Mutex<RowWriter>) -> Result<(), Error> {
        let mut writer = lock(writer);
        for row in self.numbers.chunks(self.width.max(1)) {
            writer.push(row)?;
        }
        Ok(())
    }
}

impl Helper {
    /// None if the system has no more threads to give.
    fn start(writer: Arc<Mutex<RowWriter>>) -> Option<Self> {
        let (batches, waiting) = sync_channel(MOST_WAITING_BATCHES);
        let thread = std::thread::Builder::new().spawn(move || Self::write_all(&waiting, &writer)).ok()?;
        Some(Self { batches, thread })
    }

    fn write_all(waiting: &Receiver<Batch>, writer: &Mutex<RowWriter>) -> Result<(), Error> {
        for batch in waiting {
            batch.write(writer)?;
        }
        Ok(())
    }

    fn finish(self) -> Result<(), Error> {
        drop(self.batches);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl RowStream {
    /// Nothing is written yet.
    pub fn new(writer: RowWriter) -> Self {
        Self { writer: Arc::new(Mutex::new(writer)), batch: Batch::default(), helper: None, began: Instant::now() }
    }

    /// Writes the names of the columns. It comes before the rows.
    pub fn header(&mut self, labels: &[Label]) {
        lock(&self.writer).header(labels);
    }

    /// Takes a row, of the same length as the others.
    #[inline]
    pub fn push(&mut self, values: &[f64]) -> Result<(), Error> {
        self.batch.width = values.len();
        self.batch.numbers.extend_from_slice(values);
        if self.batch.numbers.len() >= BATCH_NUMBERS { self.hand_over() } else { Ok(()) }
    }

    fn hand_over(&mut self) -> Result<(), Error> {
        let empty = Batch { numbers: Vec::with_capacity(self.batch.numbers.len()), width: 0 };
        let batch = std::mem::replace(&mut self.batch, empty);
        if self.helper.is_none() && self.began.elapsed() > HELPER_DELAY {
            self.helper = Helper::start(self.writer.clone());
        }
        let Some(helper) = self.helper.take() else { return batch.write(&self.writer) };
        // The helper stops listening only when it has failed.
        if helper.batches.send(batch).is_err() {
            return helper.finish();
        }
        self.helper = Some(helper);
        Ok(())
    }

    /// Gives the writer back, and says whether it has taken all the rows.
    pub fn finish(self) -> (RowWriter, Result<(), Error>) {
        let handed_over = self.helper.map_or(Ok(()), Helper::finish);
        let written = handed_over.and_then(|()| self.batch.write(&self.writer));
        let writer = Arc::into_inner(self.writer).expect("the helper has ended");
        (writer.into_inner().unwrap_or_else(PoisonError::into_inner), written)
    }
}
