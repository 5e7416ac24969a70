//! What a scan has gathered: the partial state of a partition, or the merge of several.

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{Program, Rows, Slot};
use crate::kernel::{Cause, Finding};
use crate::summary::{Sieves, Summary};
use crate::words::{counted, listing, quoted};
use crate::{Result, error};

/// The rows that one column has cost for one cause, or in which it has lost its value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dropped {
    pub column: String,
    pub cause: Cause,
    pub rows: u64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub examples: Vec<String>,
}

impl Dropped {
    /// The largest first.
    fn all_of(findings: Findings) -> Vec<Self> {
        let each = findings.into_iter().map(|((column, cause), Finding { rows, examples })| Self {
            column,
            cause,
            rows,
            examples: examples.into_iter().collect(),
        });
        each.sorted_by_key(|dropped| std::cmp::Reverse(dropped.rows)).collect()
    }

    /// "3 rows with a missing value in 'delay', 1 row with ...".
    pub fn describe_all(dropped: &[Self]) -> String {
        listing(&dropped.iter().map(Self::to_string).collect_vec(), 12)
    }
}

impl std::fmt::Display for Dropped {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let cause = match self.cause {
            Cause::Missing => "a missing value",
            Cause::Unseen => "an unseen category",
            Cause::Size => "a vector of another size",
            Cause::Unreadable => "an unreadable value",
        };
        write!(formatter, "{} with {cause} in '{}'", counted(self.rows, "row"), self.column)?;
        let examples = self.examples.iter().map(|value| quoted(value)).join(", ");
        if examples.is_empty() { Ok(()) } else { write!(formatter, " (such as {examples})") }
    }
}

type Findings = BTreeMap<(String, Cause), Finding>;

fn add_all<'a>(findings: &mut Findings, more: impl IntoIterator<Item = (&'a (String, Cause), &'a Finding)>) {
    more.into_iter().for_each(|(key, finding)| findings.entry(key.clone()).or_default().merge(finding));
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Tally {
    rows: u64,
    dropped: Findings,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ScanState {
    /// For each set of rows.
    tallies: BTreeMap<usize, Tally>,
    /// By the slot that was made in spite of them.
    tolerated: BTreeMap<usize, Findings>,
    /// By the position of their tap.
    summaries: BTreeMap<usize, Summary>,
}

impl ScanState {
    pub fn start(program: &Program) -> Self {
        Self { summaries: program.taps.iter().map(|(spec, _)| spec.start()).enumerate().collect(), ..Self::default() }
    }

    /// Has its samples leave out the rows that those of other partitions have beaten.
    pub fn sample_through(&mut self, sieves: &Sieves) {
        for (tap, summary) in &mut self.summaries {
            if let Summary::Sample(sample) = summary {
                sample.share(sieves, *tap);
            }
        }
    }

    pub(super) fn count(&mut self, rows: Rows, kept: usize, skipped: &[((String, Cause), Finding)]) {
        let tally = self.tallies.entry(rows.0).or_default();
        tally.rows += kept as u64;
        add_all(&mut tally.dropped, skipped.iter().map(|(key, finding)| (key, finding)));
    }

    pub(super) fn tolerate(&mut self, made: Slot, found: &[((String, Cause), Finding)]) {
        if !found.is_empty() {
            add_all(self.tolerated.entry(made.0).or_default(), found.iter().map(|(key, finding)| (key, finding)));
        }
    }

    pub(super) fn summaries_mut(&mut self) -> impl Iterator<Item = &mut Summary> {
        self.summaries.values_mut()
    }

    pub fn rows(&self, rows: Rows) -> u64 {
        self.tallies.get(&rows.0).map_or(0, |tally| tally.rows)
    }

    /// What was dropped on the way to `rows`, the largest loss first.
    pub fn dropped(&self, program: &Program, rows: Rows) -> Vec<Dropped> {
        let mut totals = Findings::new();
        add_all(
            &mut totals,
            program.ancestry(rows).filter_map(|rows| self.tallies.get(&rows.0)).flat_map(|tally| &tally.dropped),
        );
        Dropped::all_of(totals)
    }

    /// The unseen and unreadable values that went into one of the program's outputs.
    pub fn tolerated(&self, program: &Program, output: usize) -> Vec<Dropped> {
        let found = program.lineage(output).into_iter().filter_map(|slot| self.tolerated.get(&slot.0)).flatten();
        // Two stages that read one column meet the same values.
        let fewest_first = found.sorted_by_key(|(_, finding)| finding.rows);
        Dropped::all_of(fewest_first.map(|(key, finding)| (key.clone(), finding.clone())).collect())
    }

    /// Moves the summaries out, in the order of their taps.
    pub fn take_summaries(&mut self) -> Vec<Arc<Summary>> {
        self.sealed();
        std::mem::take(&mut self.summaries).into_values().map(Arc::new).collect()
    }

    pub fn merge(&mut self, other: Self) -> Result<()> {
        for (rows, tally) in other.tallies {
            let own = self.tallies.entry(rows).or_default();
            own.rows += tally.rows;
            add_all(&mut own.dropped, &tally.dropped);
        }
        other.tolerated.iter().for_each(|(slot, found)| add_all(self.tolerated.entry(*slot).or_default(), found));
        for (tap, summary) in other.summaries {
            match self.summaries.get_mut(&tap) {
                Some(mine) => mine.merge(summary)?,
                None => drop(self.summaries.insert(tap, summary)),
            }
        }
        Ok(())
    }

    /// Moves the vocabularies out, as that many states that share no term.
    pub fn split_off_vocabularies(&mut self, shards: usize) -> Vec<Self> {
        let mut parts = vec![Self::default(); shards];
        self.summaries.retain(|tap, summary| {
            let Summary::Vocabulary(vocabulary) = summary else { return true };
            for (part, shard) in parts.iter_mut().zip(vocabulary.split(shards)) {
                part.summaries.insert(*tap, shard.into());
            }
            false
        });
        parts
    }

    /// Cuts a shard's vocabularies, once every partition has been merged into it.
    pub fn cut_vocabularies(&mut self) {
        for summary in self.summaries.values_mut() {
            if let Summary::Vocabulary(vocabulary) = summary {
                vocabulary.cut();
            }
        }
    }

    pub fn size(&self) -> usize {
        self.summaries.values().map(Summary::size).sum()
    }

    /// The state with everything folded in, fit to be sent.
    pub fn sealed(&mut self) -> &Self {
        self.summaries.values_mut().for_each(Summary::seal);
        self
    }

    pub fn encode(&mut self) -> Result<Vec<u8>> {
        // Growing by steps would copy a large state twice over.
        let room = Vec::with_capacity(self.sealed().size());
        postcard::to_io(self, room).map_err(|cause| error!("cannot encode a partial state: {cause}"))
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        postcard::from_bytes(bytes).map_err(|cause| error!("cannot decode a partial state: {cause}"))
    }
}
