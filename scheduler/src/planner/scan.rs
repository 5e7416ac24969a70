//! Chooses what the next scan gathers, and runs it.

use std::collections::HashMap;
use std::sync::Arc;

use fletch_executor::merging::{Mergeable, merge_states};
use fletch_executor::summarize::summarize;
use fletch_executor::transform::{columns_for, draws_at_random};
use fletch_udfs::algebra::Algebra;
use fletch_udfs::definition::Skips;
use fletch_udfs::program::{Dropped, Program, ProgramBuilder, Rows, ScanState, Slot, Split};
use fletch_udfs::summary::{Detail, Spec};
use fletch_udfs::words::listing;
use fletch_udfs::{Error, Result, UserOption, error};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;

use super::{ColumnId, Knowledge, Known, Mode, Planner, Request, RowsId, State};
use crate::backend::Yields;
use crate::driver::{Driver, compute};
use crate::scanning::Scan;

/// Before an unfitted selector, a costly summary of more features than this is dearer than another scan.
const MAX_SPECULATIVE_WIDTH: usize = 1000;

/// What can be computed with the stages that are fitted so far.
struct Ready {
    columns: Vec<bool>,
    /// For each node, whether the rows that it leaves can be told.
    rows: Vec<bool>,
}

impl Ready {
    fn has_rows(&self, rows: RowsId) -> bool {
        rows.is_none_or(|node| self.rows[node])
    }
}

/// A summary to gather, and the stages that want it.
struct Tap {
    request: Request,
    purposes: IndexSet<&'static str>,
}

/// The error for rows of which none is left, or None if some are.
pub fn no_rows(state: &ScanState, program: &Program, rows: Rows) -> Option<Error> {
    let dropped = state.dropped(program, rows);
    (state.rows(rows) == 0).then(|| match state.rows(Rows::ALL) {
        0 => error!("the input has no rows"),
        _ if dropped.is_empty() => error!("the split leaves no training rows. Hold out fewer test rows."),
        _ => error!("every row was dropped: {}.", Dropped::describe_all(&dropped))
            .advising("Use {}, or leave those columns out with {}.", [UserOption::Auto, UserOption::Drop])
            .or_else("Leave those columns out, or fit with handleInvalid set to keep."),
    })
}

impl Planner {
    /// Scans until every stage is fitted and every question answered.
    pub async fn fit(mut self, driver: &Driver) -> Result<Self> {
        self.settle_leeway()?;
        loop {
            self = compute(move || self.solve().map(|()| self)).await?;
            let ready = self.ready();
            let (taps, put_off) = self.next_taps(&ready)?;
            if taps.is_empty() {
                return Ok(self);
            }
            self.scans.push(self.describe(&taps));
            if self.scans.len() == 2 && draws_at_random(&self.input)? {
                driver.warn(
                    "the fit takes several scans of a query that calls random() or has a TABLESAMPLE, and each scan draws \
                    other rows. For one sample, store it first with CREATE TABLE ... AS or COPY."
                        .to_owned(),
                );
            }
            if self.mode == Mode::Fit {
                self.scan(driver, &ready, taps, &put_off).await?;
            } else {
                for tap in taps {
                    self.known.push(Known { request: tap.request, summary: None, is_derived: false });
                }
            }
        }
    }

    fn ready(&self) -> Ready {
        let mut ready =
            Ready { columns: self.columns.iter().map(|column| column.producer.is_none()).collect(), rows: Vec::new() };
        for node in &self.nodes {
            let can_run = ready.has_rows(node.rows)
                && node.inputs[..node.wiring.transform_inputs().len()].iter().all(|id| ready.columns[id.0]);
            let is_fitted = !matches!(node.state, State::Pending);
            node.outputs.iter().for_each(|id| ready.columns[id.0] = can_run && is_fitted);
            ready.rows.push(can_run && (is_fitted || node.wiring.skips == Skips::Missing));
        }
        ready
    }

    /// The summary that can be gathered now to answer `request`, going back through affine stages if need be.
    fn reach(&self, ready: &Ready, request: &Request) -> Option<Request> {
        let (mut request, mut passes_selection) = (request.clone(), false);
        while !ready.columns[request.columns[0].0] {
            let node;
            (request, node) = self.one_step_back(&request)?;
            passes_selection |= self.nodes[node].wiring.algebra == Algebra::Selects;
        }
        let is_costly = matches!(request.spec, Spec::Moments(Detail::Covariance) | Spec::Quantiles { .. });
        let is_too_wide = passes_selection
            && is_costly
            && self.info(request.columns[0]).width().is_some_and(|width| width > MAX_SPECULATIVE_WIDTH);
        (!is_too_wide && ready.has_rows(request.rows) && request.columns.iter().all(|id| ready.columns[id.0]))
            .then_some(request)
    }

    /// What the next scan gathers, and the requests that take a later one.
    fn next_taps(&self, ready: &Ready) -> Result<(Vec<Tap>, Vec<Request>)> {
        let mut wishes: Vec<(Vec<Request>, &'static str)> =
            self.asked.iter().map(|(request, purpose)| (vec![request.clone()], *purpose)).collect();
        for (at, node) in self.nodes.iter().enumerate().filter(|(_, node)| matches!(node.state, State::Pending)) {
            wishes.push((self.needs(at)?, node.placed.stage.name()));
        }
        let (mut taps, mut put_off) = (Vec::<Tap>::new(), Vec::new());
        let mut by_first_column = HashMap::<ColumnId, Vec<usize>>::new();
        for (requests, purpose) in wishes {
            // A stage's needs may change as its inputs are fitted, so it gets all of them or none.
            let reached: Option<Vec<Request>> = requests
                .iter()
                .filter(|request| !self.is_answered(request))
                .map(|request| self.reach(ready, request))
                .collect();
            let goes_on = |request: &Request| matches!(request.spec.next(None), Ok(Some(_)));
            if reached.as_ref().is_none_or(|reached| reached.iter().any(goes_on)) {
                put_off.extend(requests);
            }
            for request in reached.into_iter().flatten() {
                let overlaps = |at: &&usize| {
                    let theirs = &taps[**at].request;
                    theirs.columns == request.columns
                        && theirs.rows == request.rows
                        && (theirs.spec.covers(&request.spec) || request.spec.covers(&theirs.spec))
                };
                let alike = by_first_column.entry(request.columns[0]).or_default();
                match alike.iter().find(overlaps) {
                    Some(at) => {
                        let tap = &mut taps[*at];
                        tap.purposes.insert(purpose);
                        if !tap.request.spec.covers(&request.spec) {
                            tap.request = request;
                        }
                    }
                    None => {
                        alike.push(taps.len());
                        taps.push(Tap { request, purposes: [purpose].into() });
                    }
                }
            }
        }
        Ok((taps, put_off))
    }

    /// "category counts of carrier, origin, for StringIndexer".
    fn describe(&self, taps: &[Tap]) -> Vec<String> {
        let mut groups = IndexMap::<(&str, String), IndexSet<&str>>::new();
        for tap in taps {
            let column = self.info(tap.request.columns[0]).display_name();
            groups.entry((tap.request.spec.describe(), tap.purposes.iter().join(", "))).or_default().insert(column);
        }
        let line = |((summary, purposes), columns): ((&str, String), IndexSet<&str>)| {
            format!("{summary} of {}, for {purposes}", listing(&columns.into_iter().collect_vec(), 8))
        };
        groups.into_iter().map(line).collect()
    }

    /// Gives the program's name for each set of rows, and each tap's position in its state.
    fn add_taps(
        &self,
        builder: &mut ProgramBuilder,
        split: Option<&Split>,
        (ready, taps): (&Ready, &[Tap]),
    ) -> Result<(HashMap<RowsId, Rows>, Vec<usize>)> {
        let mut slots: HashMap<usize, Slot> =
            (0..self.sources).map(|id| (id, builder.input(&self.columns[id].info))).collect();
        let everything = (0..self.sources).map(|id| slots[&id]).collect_vec();
        let training = split.map_or(Rows::ALL, |split| split.add_to(builder, &everything));
        let mut rows = HashMap::from([(None, training)]);
        for (at, node) in self.nodes.iter().enumerate().filter(|(at, _)| ready.rows[*at]) {
            let inputs = node.inputs[..node.wiring.transform_inputs().len()]
                .iter()
                .map(|id| Some((self.info(*id).clone(), slots[&id.0])))
                .collect_vec();
            let left = if let State::Fitted(step) = &node.state {
                let drawn_from = node.inputs[node.wiring.fold_inputs()].iter().map(|id| slots[&id.0]).collect_vec();
                let (outputs, left) = step.add_to(builder, &inputs, rows[&node.rows], Some(&drawn_from))?;
                slots.extend(node.outputs.iter().zip(outputs).map(|(id, (_, slot))| (id.0, slot)));
                left
            } else {
                let inputs = inputs.iter().flatten().map(|(_, slot)| *slot).collect_vec();
                builder.drop_missing(node.stage.name(), &inputs, rows[&node.rows])
            };
            rows.insert(Some(at), left);
        }
        let mut tap = |request: &Request| {
            builder.tap(
                request.spec.clone(),
                &request.columns.iter().map(|id| slots[&id.0]).collect_vec(),
                rows[&request.rows],
            )
        };
        let positions = taps.iter().map(|wanted| tap(&wanted.request)).collect();
        Ok((rows, positions))
    }

    async fn scan(&mut self, driver: &Driver, ready: &Ready, taps: Vec<Tap>, put_off: &[Request]) -> Result<()> {
        let mut builder = ProgramBuilder::default();
        let own = self.add_taps(&mut builder, self.split.as_ref(), (ready, &taps))?;
        let spare = self.spare.as_ref().map(|spare| self.add_taps(&mut builder, Some(&spare.split), (ready, &taps)));
        let (spare, program) = (spare.transpose()?, Arc::new(builder.build()));
        let title = taps.iter().map(|tap| tap.request.spec.describe()).unique().join(", ");
        let yields = if program.has_vocabulary() { Yields::States } else { Yields::Mergeable(Mergeable::State) };
        let later = self.read_later(put_off, || columns_for(&program, &self.input));
        let scan = Scan { title: &title, input: &self.input, program: &program, later, yields };
        let partials = scan.run(driver, |rows| summarize(&program, rows, driver.backend.cores())).await?;
        let mut state = merge_states(partials, ScanState::start(&program), &driver.context.task_ctx()).await?;
        self.rows_read = Some(state.rows(Rows::ALL));
        let summaries = state.take_summaries();
        let note = |(rows, positions): (HashMap<RowsId, Rows>, Vec<usize>),
                    known: &mut Knowledge,
                    counts: &mut HashMap<_, _>| {
            counts.insert(None, state.rows(rows[&None]));
            for (Tap { request, .. }, position) in taps.iter().zip(positions) {
                counts.insert(request.rows, state.rows(rows[&request.rows]));
                let summary = Some(summaries[position].clone());
                known.push(Known { request: request.clone(), summary, is_derived: false });
            }
        };
        if let Some(error) = taps.iter().find_map(|tap| no_rows(&state, &program, own.0[&tap.request.rows])) {
            return Err(error);
        }
        note(own, &mut self.known, &mut self.row_counts);
        if let Some((found, spare)) = spare.zip(self.spare.as_mut()) {
            note(found, &mut spare.known, &mut spare.row_counts);
        }
        Ok(())
    }
}
