//! Fits every stage whose summaries are known, or follow from known ones.

use std::sync::Arc;

use fletch_udfs::algebra::{Leeway, derive};
use fletch_udfs::column_info::ColumnType;
use fletch_udfs::definition::Step;
use fletch_udfs::summary::{Spec, Summary};
use fletch_udfs::{Result, error};

use super::{ColumnId, Known, Mode, Planner, Request, State};

impl Planner {
    fn state_of(&self, column: ColumnId) -> Option<&State> {
        self.columns[column.0].producer.map(|node| &self.nodes[node].state)
    }

    /// Gives no leeway to a stage whose fitted values reach, through its output, one that decides.
    pub(super) fn settle_leeway(&mut self) -> Result<()> {
        let mut is_decided_on = vec![false; self.columns.len()];
        self.queried.iter().for_each(|id| is_decided_on[id.0] = true);
        for at in (0..self.nodes.len()).rev() {
            let needs = self.needs(at)?;
            let node = &mut self.nodes[at];
            let feeds_decision = node.outputs.iter().any(|id| is_decided_on[id.0]);
            if feeds_decision && node.wiring.algebra.computes_with_its_fit() {
                node.leeway = Leeway::None;
            }
            if feeds_decision || node.wiring.algebra.decides(needs.iter().map(|need| &need.spec)) {
                node.inputs.iter().for_each(|id| is_decided_on[id.0] = true);
            }
        }
        Ok(())
    }

    /// The same question put to the input of the stage that makes its first column, and that stage.
    pub(super) fn one_step_back(&self, request: &Request) -> Option<(Request, usize)> {
        let at = self.columns[request.columns[0].0].producer?;
        let (node, mut columns) = (&self.nodes[at], request.columns.clone());
        let spec = node
            .wiring
            .algebra
            .before(&request.spec, request.leeway)
            .filter(|_| !self.underivable.contains(request))?;
        // Other rows would have another vocabulary than the one that the stage learns.
        if matches!(spec, Spec::Vocabulary(_)) && request.rows != node.rows {
            return None;
        }
        columns[0] = node.inputs[0];
        Some((Request { spec, columns, ..*request }, at))
    }

    /// Whether no further scan is needed for it, once the stages on the way are fitted.
    pub(super) fn is_answered(&self, request: &Request) -> bool {
        std::iter::successors(Some(request.clone()), |request| Some(self.one_step_back(request)?.0))
            .any(|request| self.known.find(&request).is_some())
    }

    /// A summary that was asked for; None when scans are only being explained.
    pub fn answer(&self, request: &Request) -> Result<Option<Arc<Summary>>> {
        Ok(self.known.find(request).ok_or_else(|| error!("a summary was not gathered"))?.summary.clone())
    }

    /// Tries every one, so that those that need a scan get the same.
    fn work_out_all(&mut self, requests: &[Request]) -> Result<bool> {
        requests.iter().try_fold(true, |all, request| Ok(self.work_out(request)? && all))
    }

    /// Derives a summary unless it is known. False if it turns out to need a scan.
    fn work_out(&mut self, request: &Request) -> Result<bool> {
        if self.known.find(request).is_some() {
            return Ok(true);
        }
        let Some((earlier, at)) = self.one_step_back(request) else { return Ok(false) };
        if !self.work_out(&earlier)? {
            return Ok(false);
        }
        let mut summary = None;
        if let (Some(before), State::Fitted(step)) = (self.answer(&earlier)?, &self.nodes[at].state) {
            summary = derive(&request.spec, &before, step.affine())?.map(Arc::new);
            if summary.is_none() {
                self.underivable.push(request.clone());
                return Ok(false);
            }
        }
        self.known.push(Known { request: request.clone(), summary, is_derived: true });
        Ok(true)
    }

    /// For a stage that takes several scans. Its summaries are large, so each is forgotten once the next is asked for.
    fn starts_another_round(&mut self, at: usize, needs: &[Request]) -> Result<bool> {
        let mut later = needs.to_vec();
        for need in &mut later {
            let next =
                need.spec.next(self.answer(need)?.as_deref()).map_err(|error| self.nodes[at].placed.locate(error))?;
            if let Some(spec) = next {
                self.known.forget(need);
                need.spec = spec;
            }
        }
        let goes_on = later != needs;
        if goes_on {
            self.nodes[at].later_needs = Some(later);
        }
        Ok(goes_on)
    }

    pub(super) fn try_fit(&mut self, at: usize) -> Result<()> {
        let inputs = self.nodes[at].inputs.clone();
        if !matches!(self.nodes[at].state, State::Pending)
            || inputs.iter().any(|id| matches!(self.state_of(*id), Some(State::Pending)))
        {
            return Ok(());
        }
        let needs = self.needs(at)?;
        if !needs.iter().all(|need| self.is_answered(need)) || !self.work_out_all(&needs)? {
            return Ok(());
        }
        if self.starts_another_round(at, &needs)? {
            return Ok(());
        }
        let summaries = needs.iter().map(|need| self.answer(need)).collect::<Result<Option<Vec<_>>>>()?;
        let infos = self.infos(&inputs);
        let lacks_width = self.mode == Mode::Imagine
            && infos.iter().any(|info| info.column_type() == ColumnType::Vector && info.width().is_none());
        let is_real = !lacks_width && !inputs.iter().any(|id| matches!(self.state_of(*id), Some(State::Assumed)));
        let node = &mut self.nodes[at];
        let Some(summaries) = summaries.filter(|_| is_real) else {
            node.state = State::Assumed;
            return Ok(());
        };
        let step = Step::fit(&node.stage, &infos, &summaries).map_err(|error| node.placed.locate(error))?;
        for (id, (_, info)) in node.outputs.iter().zip(&step.outputs) {
            self.columns[id.0].info = info.clone();
        }
        node.state = State::Fitted(Arc::new(step));
        if let Some(last) = node.later_needs.take() {
            last.iter().for_each(|request| self.known.forget(request));
        }
        Ok(())
    }

    /// One pass is enough, since a node comes after all that it depends on.
    pub(super) fn solve(&mut self) -> Result<()> {
        for at in 0..self.nodes.len() {
            self.try_fit(at)?;
            let node = &self.nodes[at];
            // What has been learnt upstream, a width above all, lets later stages be checked before their scan.
            if matches!(node.state, State::Pending) {
                for (id, info) in node.outputs.iter().zip(node.wiring.preview(&self.infos(&node.inputs))) {
                    self.columns[id.0].info = info;
                }
            }
        }
        let asked = self.asked.iter().map(|(request, _)| request);
        let is_fitted = |request: &&Request| !matches!(self.state_of(request.columns[0]), Some(State::Pending));
        let due: Vec<Request> = asked.filter(is_fitted).filter(|request| self.is_answered(request)).cloned().collect();
        self.work_out_all(&due).map(drop)
    }
}
