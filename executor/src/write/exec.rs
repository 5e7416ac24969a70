//! The operator that runs a program over a partition and writes each of its outputs to a part.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use fletch_udfs::program::{Program, Runner, ScanState};
use fletch_udfs::{Result, error};
use futures::{Stream, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::joining::Joiner;
use super::part::PartWriter;
use super::sink::{Route, Sink, StagedPart};
use super::staging::Staged;
use crate::operator::{Operator, PerPartition, blob_batch, blob_schema, blobs, decode, encode};
use crate::shelf::{Key, Shelf};
use crate::storage::{RandomAccess, Upload};

/// A relayed piece is closed at this size of its rows in memory.
const PIECE_BYTES: usize = 32 << 20;

/// The last byte of each blob that a task gives. A piece is a whole file without a header.
const PIECE: u8 = 0;
const PIECE_NEEDING_SIGN: u8 = 1;
const RECEIPT: u8 = 2;

/// There is a sink for each of the program's outputs. One that is relayed is the only one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Write {
    program: Arc<Program>,
    sinks: Vec<Sink>,
    scan: Key,
}

impl Write {
    pub fn new(program: Arc<Program>, sinks: Vec<Sink>) -> Self {
        Self { program, sinks, scan: uuid::Uuid::new_v4().as_u128() }
    }

    /// Otherwise each partition gives one blob, its receipt.
    pub fn is_relayed(&self) -> bool {
        self.sinks.iter().any(|sink| sink.route == Route::Relayed)
    }
}

pub type WriteExec = PerPartition<Write>;

/// What finished tasks reported.
#[derive(Default)]
pub struct Receipts {
    /// For each sink, its staged parts in order of partition.
    pub parts: Vec<Vec<StagedPart>>,
    pub state: ScanState,
}

impl Receipts {
    pub(crate) fn encode(&mut self) -> Result<Vec<u8>> {
        encode_receipt(&self.parts, &mut self.state)
    }

    pub(crate) fn add(&mut self, blob: &[u8]) -> Result<()> {
        let [receipt @ .., RECEIPT] = blob else {
            return Err(error!("internal error: a task's receipt cannot be read"));
        };
        let (parts, state): (Vec<Vec<StagedPart>>, ScanState) = decode(receipt)?;
        self.parts.resize(parts.len(), Vec::new());
        self.parts.iter_mut().zip(parts).for_each(|(all, parts)| all.extend(parts));
        self.state.merge(state)
    }

    /// From the operator's output, in order of partition.
    pub async fn gather(write: &Write, mut batches: impl Stream<Item = Result<RecordBatch>> + Unpin) -> Result<Self> {
        let mut all = Self { parts: vec![Vec::new(); write.sinks.len()], state: ScanState::start(&write.program) };
        let relayed = write.sinks.first().filter(|sink| sink.route == Route::Relayed);
        let mut joiner = relayed.map(|sink| Joiner::start(sink, false)).transpose()?;
        while let Some(batch) = batches.try_next().await? {
            for blob in blobs(&batch).collect::<Vec<_>>() {
                match (blob, &mut joiner) {
                    ([piece @ .., kind @ (PIECE | PIECE_NEEDING_SIGN)], Some(joiner)) => {
                        joiner.add(RandomAccess::in_memory(piece.to_vec().into()), *kind == PIECE_NEEDING_SIGN).await?
                    }
                    _ => all.add(blob)?,
                }
            }
        }
        if let Some(joiner) = joiner {
            all.parts[0].push(joiner.finish().await?);
        }
        Ok(all)
    }
}

fn encode_receipt(parts: &[Vec<StagedPart>], state: &mut ScanState) -> Result<Vec<u8>> {
    let mut receipt = encode(&(parts, state.sealed()))?;
    receipt.push(RECEIPT);
    Ok(receipt)
}

/// One sink's file for one partition, from its first row on.
struct Open {
    /// None for a piece that is relayed.
    file: Option<Staged>,
    upload: Upload,
    writer: PartWriter,
    bytes: usize,
}

impl Open {
    fn start(sink: &Sink, partition: usize) -> Result<Self> {
        let (file, (upload, out)) = if sink.route == Route::Relayed {
            (None, Upload::in_memory())
        } else {
            let (file, upload, out) = sink.staging.start(sink.path_of_part(partition))?;
            (Some(file), (upload, out))
        };
        // Parts that will be joined into one file get their header then.
        let writer = PartWriter::start(out, &sink.staging.root, &sink.layout, matches!(sink.route, Route::Parts(_)))?;
        Ok(Self { file, upload, writer, bytes: 0 })
    }

    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.bytes += crate::memory::size_of_rows(batch);
        self.writer.write(batch)
    }

    /// Gives its part, or adds its bytes to `blobs`.
    async fn close(self, blobs: &mut Vec<Vec<u8>>) -> Result<Option<StagedPart>> {
        let needs_sign = self.writer.needs_sign();
        self.writer.finish()?;
        let Some(file) = self.file else {
            let mut piece = self.upload.take_bytes();
            piece.push(if needs_sign { PIECE_NEEDING_SIGN } else { PIECE });
            blobs.push(piece);
            return Ok(None);
        };
        Ok(Some(StagedPart { file: Staged { upload: self.upload.finish(b"").await?, ..file }, needs_sign }))
    }
}

struct Writing {
    write: Write,
    partition: usize,
    input: SendableRecordBatchStream,
    runner: Runner,
    outputs: Vec<Option<Open>>,
    reservation: MemoryReservation,
}

impl Writing {
    /// Writes until there is something to give, and says whether that is the last.
    async fn advance(&mut self) -> Result<(Vec<Vec<u8>>, bool)> {
        let (Self { write: Write { program, sinks, .. }, partition, input, runner, outputs, reservation }, mut blobs) =
            (self, Vec::new());
        while let Some(batch) = input.try_next().await? {
            for piece in program.pieces(&batch) {
                runner.feed_batch(&piece, |at, produced| {
                    let output = match &mut outputs[at] {
                        _ if produced.rows == 0 => return Ok(()),
                        Some(output) => output,
                        none => none.insert(Open::start(&sinks[at], *partition)?),
                    };
                    output.write(&sinks[at].layout.arrange(&produced)?)
                })?;
                for output in outputs.iter_mut() {
                    if let Some(full) = output.take_if(|open| open.file.is_none() && open.bytes >= PIECE_BYTES) {
                        full.close(&mut blobs).await?;
                    } else if let Some(open) = output {
                        open.upload.drain().await?;
                    }
                }
            }
            let held = outputs.iter().flatten().map(|open| open.writer.memory());
            reservation.try_resize(runner.size() + held.sum::<usize>())?;
            if !blobs.is_empty() {
                return Ok((blobs, false));
            }
        }
        let mut parts = Vec::new();
        for output in std::mem::take(outputs) {
            parts.push(Vec::from_iter(if let Some(open) = output { open.close(&mut blobs).await? } else { None }));
        }
        blobs.push(encode_receipt(&parts, runner.state())?);
        Ok((blobs, true))
    }
}

impl Operator for Write {
    const NAME: &'static str = "WriteExec";

    fn schema(&self) -> SchemaRef {
        blob_schema()
    }

    fn describe(&self) -> String {
        format!("{:?}", self.program)
    }

    fn run(
        &self,
        partition: usize,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send + use<> {
        let mut runner = Runner::new(self.program.clone());
        if let Some(shelf) = Shelf::of(&context) {
            runner.state().sample_through(&shelf.sieves(self.scan));
        }
        let writing = Writing {
            write: self.clone(),
            partition,
            input,
            runner,
            outputs: self.sinks.iter().map(|_| None).collect(),
            reservation: MemoryConsumer::new("writing a file").register(context.memory_pool()),
        };
        stream::try_unfold(Some(writing), |writing| async move {
            let Some(mut writing) = writing else { return Ok(None) };
            let (blobs, is_last) = writing.advance().await?;
            Ok(Some((blob_batch(blobs), (!is_last).then_some(writing))))
        })
    }
}
