//! Fits many stages, of one pipeline or several, in the fewest scans.
//!
//! Stages form a graph over columns and sets of rows. Each scan gathers every summary whose columns
//! and rows can already be computed, or that follows by algebra from one that can. The results are
//! those of fitting the stages one after another.

mod known;
mod later;
mod probe;
mod scan;
mod solve;

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;
use fletch_executor::transform::has_fixed_order;
use fletch_udfs::algebra::Leeway;
use fletch_udfs::column_info::{ColumnInfo, ColumnType, Scope};
use fletch_udfs::definition::{Skips, Stage, Step, Wiring};
use fletch_udfs::model::{FittedStage, Work};
use fletch_udfs::pipeline::Placed;
use fletch_udfs::program::Split;
use fletch_udfs::stages::Label;
use fletch_udfs::summary::Spec;
use fletch_udfs::{Result, error};

pub use scan::no_rows;

use crate::driver::Driver;
use known::{Knowledge, Known};
use later::Sequel;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ColumnId(usize);

/// The rows that a node leaves, or None for all training rows.
type RowsId = Option<usize>;

/// A place in a pipeline: the columns in reach, and the rows that are left.
#[derive(Clone)]
pub struct Cursor {
    pub scope: Scope<ColumnId>,
    rows: RowsId,
    /// A column that has a value in each of those rows.
    required: Option<ColumnId>,
}

struct Column {
    /// A preview until its producer is fitted.
    info: ColumnInfo,
    producer: Option<usize>,
}

enum State {
    Pending,
    Fitted(Arc<Step>),
    /// Taken as fitted: scans are only being explained, or it does no more than drop rows.
    Assumed,
}

struct Node {
    stage: Stage,
    /// The stage that the user wrote, which this one may be a part of.
    placed: Placed,
    wiring: Wiring,
    inputs: Vec<ColumnId>,
    outputs: Vec<ColumnId>,
    rows: RowsId,
    state: State,
    leeway: Leeway,
    /// What it needs next, if it takes several scans and has had one.
    later_needs: Option<Vec<Request>>,
}

impl Node {
    fn new(stage: Stage, placed: &Placed, wiring: Wiring, inputs: Vec<ColumnId>, rows: RowsId) -> Self {
        let (placed, state, leeway) = (placed.clone(), State::Pending, Leeway::LastBits);
        Self { stage, placed, wiring, inputs, outputs: Vec::new(), rows, state, leeway, later_needs: None }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    spec: Spec,
    columns: Vec<ColumnId>,
    rows: RowsId,
    leeway: Leeway,
}

/// What the first scan found under another split.
struct Spare {
    split: Split,
    known: Knowledge,
    row_counts: HashMap<RowsId, u64>,
}

/// A user's stage and the nodes that do its work.
#[derive(Clone)]
pub struct Added {
    stage: Stage,
    nodes: Vec<usize>,
    is_expanded: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Fit,
    /// Plans scans without running them. Vectors in files are still looked at for their width.
    Explain,
    /// The same, over columns that have no rows behind them.
    Imagine,
}

pub struct Planner {
    input: LogicalPlan,
    mode: Mode,
    split: Option<Split>,
    spare: Option<Spare>,
    sources: usize,
    columns: Vec<Column>,
    nodes: Vec<Node>,
    identities: HashMap<(String, Vec<ColumnId>, RowsId), usize>,
    /// Summaries wanted for their own sake, and what for.
    asked: Vec<(Request, &'static str)>,
    known: Knowledge,
    /// Summaries that the algebra turned out not to give.
    underivable: Vec<Request>,
    /// Columns that a query will read.
    queried: Vec<ColumnId>,
    sequel: Option<Sequel>,
    row_counts: HashMap<RowsId, u64>,
    /// What each scan gathered, in words.
    pub scans: Vec<Vec<String>>,
    /// All rows of the input, test rows included, once it has been scanned.
    pub rows_read: Option<u64>,
}

impl Planner {
    /// With a `split`, everything is fitted on the rows that it keeps.
    pub fn new(input: LogicalPlan, columns: Vec<ColumnInfo>, split: Option<Split>, mode: Mode) -> Self {
        Self {
            input,
            mode,
            split,
            spare: None,
            sources: columns.len(),
            columns: columns.into_iter().map(|info| Column { info, producer: None }).collect(),
            nodes: Vec::new(),
            identities: HashMap::new(),
            asked: Vec::new(),
            known: Knowledge::default(),
            underivable: Vec::new(),
            queried: Vec::new(),
            sequel: None,
            row_counts: HashMap::new(),
            scans: Vec::new(),
            rows_read: None,
        }
    }

    /// Has the first scan answer every question under this split too.
    pub fn prepare_for(&mut self, split: Split) {
        self.spare = Some(Spare { split, known: Knowledge::default(), row_counts: HashMap::new() });
    }

    /// Before any stage is added. Unless it was prepared for, the questions take another scan.
    pub fn change_split(&mut self, split: Split) {
        (self.known, self.row_counts) =
            self.spare.take().map(|spare| (spare.known, spare.row_counts)).unwrap_or_default();
        self.split = Some(split);
    }

    pub fn has_split(&self) -> bool {
        self.split.is_some()
    }

    pub fn keep_split(&mut self) {
        self.spare = None;
    }

    pub fn start(&self) -> Cursor {
        Cursor {
            scope: Scope::new(self.source_columns().into_iter().zip((0..).map(ColumnId))),
            rows: None,
            required: None,
        }
    }

    pub fn input(&self) -> &LogicalPlan {
        &self.input
    }

    pub fn info(&self, column: ColumnId) -> &ColumnInfo {
        &self.columns[column.0].info
    }

    pub fn source_columns(&self) -> Vec<ColumnInfo> {
        self.columns[..self.sources].iter().map(|column| column.info.clone()).collect()
    }

    pub fn visible_columns(&self, cursor: &Cursor) -> Vec<ColumnInfo> {
        cursor.scope.visible().map(|(_, id)| self.info(*id).clone()).collect()
    }

    /// Checks a stage against the columns so far, and moves the cursor past it.
    pub async fn add(
        &mut self,
        driver: &Driver,
        placed: &Placed,
        cursor: &mut Cursor,
        replaces: bool,
    ) -> Result<Added> {
        let locate = |error| placed.locate(error);
        let may_expand = placed.stage.wiring().map_err(locate)?.outputs.is_empty();
        let expanded =
            if may_expand { placed.stage.expand(&self.visible_columns(cursor)).map_err(locate)? } else { None };
        let mut added = Added { stage: placed.stage.clone(), nodes: Vec::new(), is_expanded: expanded.is_some() };
        for stage in expanded.unwrap_or_else(|| vec![placed.stage.clone()]) {
            let wiring = stage.wiring().map_err(locate)?;
            if wiring.folds.is_some_and(|folds| folds.by_position) && !has_fixed_order(&self.input) {
                let why = "byPosition needs rows that come straight from files, since a query's order can change between scans.";
                return Err(locate(error!("{why} Write them first, or name foldCols.").mentioning("byPosition")));
            }
            let mut inputs = Vec::new();
            for (name, accepts) in &wiring.inputs {
                let id = cursor.scope.find(name).map_err(locate)?.1;
                accepts.check(self.info(id)).map_err(locate)?;
                if accepts.needs_width() && id.0 < self.sources && self.info(id).column_type() == ColumnType::Vector {
                    self.probe(driver, id, wiring.stated_width).await?;
                }
                inputs.push(id);
            }
            let node = self.node(stage, placed, wiring, inputs, cursor.rows)?;
            let Node { wiring, inputs, outputs, .. } = &self.nodes[node];
            for id in outputs {
                cursor.scope.add(self.info(*id).clone(), *id, wiring.clash.allowed_if(replaces)).map_err(locate)?;
            }
            let has_no_gaps = wiring.skips == Skips::Missing && inputs[..] == *cursor.required.as_slice();
            cursor.rows = if wiring.skips == Skips::Never || has_no_gaps { cursor.rows } else { Some(node) };
            added.nodes.push(node);
        }
        Ok(added)
    }

    /// Moves the cursor past the rows in which the target is missing, before it is known how that becomes a label.
    pub fn require(&mut self, target: &str, cursor: &mut Cursor) -> Result<()> {
        let stage = Stage::from(Label::new().input_col(target).index(true));
        let (column, at) = (cursor.scope.find(target)?.1, self.nodes.len());
        let node = *self.identities.entry(("required".to_owned(), vec![column], cursor.rows)).or_insert(at);
        if node == at {
            let wiring = Wiring { skips: Skips::Missing, ..stage.wiring()? };
            let gate = Node::new(stage.clone(), &stage.into(), wiring, vec![column], cursor.rows);
            self.nodes.push(Node { state: State::Assumed, ..gate });
        }
        (cursor.rows, cursor.required) = (Some(node), Some(column));
        Ok(())
    }

    fn node(
        &mut self,
        stage: Stage,
        placed: &Placed,
        wiring: Wiring,
        inputs: Vec<ColumnId>,
        rows: RowsId,
    ) -> Result<usize> {
        let identity = (format!("{}{}", stage.name(), stage.parameters()), inputs.clone(), rows);
        if let Some(same) = self.identities.get(&identity) {
            return Ok(*same);
        }
        let (at, first) = (self.nodes.len(), self.columns.len());
        self.columns
            .extend(wiring.preview(&self.infos(&inputs)).into_iter().map(|info| Column { info, producer: Some(at) }));
        let outputs = (first..self.columns.len()).map(ColumnId).collect();
        self.nodes.push(Node { outputs, ..Node::new(stage, placed, wiring, inputs, rows) });
        self.identities.insert(identity, at);
        if self.needs(at)?.is_empty() {
            self.try_fit(at)?;
        }
        Ok(at)
    }

    fn infos(&self, columns: &[ColumnId]) -> Vec<ColumnInfo> {
        columns.iter().map(|id| self.info(*id).clone()).collect()
    }

    fn needs(&self, at: usize) -> Result<Vec<Request>> {
        let node = &self.nodes[at];
        if let Some(needs) = &node.later_needs {
            return Ok(needs.clone());
        }
        let needs = node.stage.needs(&self.infos(&node.inputs)).map_err(|error| node.placed.locate(error))?;
        let columns = |inputs: Vec<usize>| inputs.into_iter().map(|input| node.inputs[input]).collect();
        Ok(needs
            .into_iter()
            .map(|need| Request {
                spec: need.spec,
                columns: columns(need.inputs),
                rows: node.rows,
                leeway: node.leeway,
            })
            .collect())
    }

    /// Has a summary of columns at the cursor gathered along with what the stages need.
    pub fn ask(&mut self, spec: Spec, columns: &[ColumnId], cursor: &Cursor, purpose: &'static str) -> Request {
        let request = Request { spec, columns: columns.to_vec(), rows: cursor.rows, leeway: Leeway::LastBits };
        self.asked.push((request.clone(), purpose));
        request
    }

    /// Says that a query follows, which may compare any column's values.
    pub fn query_at(&mut self, cursor: &Cursor) {
        self.queried.extend(cursor.scope.visible().map(|(_, id)| *id));
    }

    /// How many rows reach the cursor, if a scan has counted them.
    pub fn rows_at(&self, cursor: &Cursor) -> Option<u64> {
        self.row_counts.get(&cursor.rows).copied()
    }

    pub fn fitted(&self, added: &Added) -> Result<FittedStage> {
        let step = |node: &usize| match &self.nodes[*node].state {
            State::Fitted(step) => Ok(step.clone()),
            _ => Err(error!("{} has not been fitted", added.stage.name())),
        };
        let mut steps = added.nodes.iter().map(step).collect::<Result<Vec<_>>>()?;
        let work = if added.is_expanded { Work::Expanded(steps) } else { Work::Own(steps.remove(0)) };
        Ok(FittedStage { stage: added.stage.clone(), work })
    }

    /// The columns of the input that these stages read when they transform.
    pub fn inputs_of(&self, added: &[Added]) -> Vec<ColumnInfo> {
        let nodes = added.iter().flat_map(|added| &added.nodes).map(|node| &self.nodes[*node]);
        let read = nodes.flat_map(|node| &node.inputs[..node.wiring.transform_inputs().len()]).map(|id| id.0);
        read.filter(|id| *id < self.sources)
            .collect::<std::collections::BTreeSet<_>>()
            .into_iter()
            .map(|id| self.columns[id].info.clone())
            .collect()
    }
}
