//! Has DataFusion plan a statement whose tables are open. Where it fails on one that is valid, the statement is put to it
//! in another manner. Each manner means the same, and the first that works keeps the most of DataFusion's names.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use datafusion::common::{DataFusionError, SchemaError};
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use fletch_udfs::{Error, Result, error};

use super::constant_keys::ConstantKeys;
use super::exact_names::{self, Showing};
use super::inner_sorts::DroppingSorts;
use super::misread::Misread;
use super::named_windows::WritingWindows;
use super::overlooked::Overlooked;
use super::parameters::{self, Parameters};
use super::positions::{NamingSorted, SortingByPosition};
use super::relations::{Relations, name_subqueries};
use super::samples::Sampling;
use super::shadowing::{self, RenamingAliases, RestoringAliases};
use super::spelling::{Binding, RespellingKeys, Tables};
use super::stars::{LearningColumns, Shown, SpellingStars};
use super::syntax::{parse, visit};
use super::table_calls::NamingCalls;
use super::{ambiguity, lone_star, spelling, stored_rows};
use crate::rewrite::corrected;
use crate::rewrite::dependencies::Independent;
use crate::rewrite::using::{Bracketing, MergingKeys};

/// Each mends one name or changes the manner, so this is far more than a real query needs.
const MAX_ATTEMPTS: usize = 80;

#[derive(Clone, Copy, Default)]
struct Manner {
    names_subqueries: bool,
    qualifies_keys: bool,
    trusts_keys: bool,
    spells_stars: bool,
    keys_yield_to_aliases: bool,
    names_sorted: bool,
    has_exact_names: bool,
    /// Keeps the other names as they are.
    is_exact_only_in_unnest: bool,
}

#[derive(Clone)]
pub struct Attempts<'a> {
    pub tokens: Vec<TokenWithSpan>,
    pub state: &'a SessionState,
    pub given: &'a [&'a str],
    pub session_tables: &'a [String],
    pub parameters: Parameters<'a>,
    /// What the result's columns are called without the parameters' values.
    pub column_names: HashMap<String, String>,
    pub tables: &'a Tables,
    /// See [`DroppingSorts`].
    pub dropped_sorts: Vec<usize>,
    /// See [`RenamingAliases`].
    pub firm_keys: Vec<usize>,
}

pub struct Planned {
    pub plan: LogicalPlan,
    /// The columns that were given a name since they hold a parameter.
    pub named_columns: Vec<String>,
    contested_keys: usize,
}

struct Prepared {
    statement: Statement,
    bare_names: HashSet<String>,
    named_columns: Vec<String>,
    has_hidden_star: bool,
    is_learning: bool,
    contested_keys: usize,
}

impl Attempts<'_> {
    /// The inner error is DataFusion's.
    pub async fn plan(mut self) -> Result<Result<Planned>> {
        let (mut manner, mut first_cause) = (Manner::default(), None);
        for _ in 0..MAX_ATTEMPTS {
            let cause = match self.attempt(manner).await? {
                Ok(planned) if !manner.has_exact_names && exact_names::has_namesake_keys(&planned.plan)? => {
                    manner.has_exact_names = true;
                    continue;
                }
                Ok(planned) => {
                    let planned = self.with_fewest_keys_yielding(planned, manner).await?;
                    return self.without_mix_ups(planned, manner).await.map(Ok);
                }
                Err(cause) => cause,
            };
            match cause.find_root() {
                DataFusionError::SchemaError(fault, _) => match &**fault {
                    SchemaError::FieldNotFound { field, valid_fields } => {
                        let mut in_reach = lone_star::without_stand_in(valid_fields);
                        in_reach.retain(|column| !column.name.starts_with(shadowing::RENAMED));
                        match spelling::mend(&mut self.tokens, field, &in_reach) {
                            // Beside `unnest`, a cast is looked for under the name of what it casts.
                            Err(_) if self.has_word(Keyword::UNNEST) && !manner.has_exact_names => {
                                manner.has_exact_names = true;
                            }
                            // Beside `DISTINCT ON`, a sort's position is looked for among the table's columns.
                            Err(_) if self.has_word(Keyword::DISTINCT) && !manner.names_sorted => {
                                manner.names_sorted = true
                            }
                            mended => mended?,
                        }
                        continue;
                    }
                    // A subquery without an alias keeps its tables' names, and queries that work may use those.
                    _ if !std::mem::replace(&mut manner.names_subqueries, true) => continue,
                    // An operator that asks for its operand's type, as `||` does, finds a bare key of USING ambiguous.
                    _ if !std::mem::replace(&mut manner.qualifies_keys, true) => continue,
                    _ => {}
                },
                // A query may show a column that it does not group by, if its keys determine that.
                DataFusionError::Plan(_) if !std::mem::replace(&mut manner.trusts_keys, true) => continue,
                DataFusionError::Plan(_) => {}
                _ => return Ok(Err(cause.into())),
            }
            // Later ones would speak of what the user has not written.
            let cause = first_cause.take().unwrap_or(cause);
            let Manner { spells_stars, names_sorted, has_exact_names, .. } = manner;
            let kept = Manner { names_subqueries: false, qualifies_keys: false, trusts_keys: false, ..manner };
            manner = if !spells_stars && self.may_have_star_over_keys() {
                Manner { spells_stars: true, ..kept }
            } else if !names_sorted && self.has_word(Keyword::ORDER) {
                Manner { names_sorted: true, ..kept }
            } else if !has_exact_names && self.has_inexact_names()? {
                Manner { has_exact_names: true, ..kept }
            } else if !manner.keys_yield_to_aliases && self.has_join_by_names() {
                Manner { keys_yield_to_aliases: true, ..Manner::default() }
            } else {
                return Ok(Err(cause.into()));
            };
            first_cause = Some(cause);
        }
        Err(error!("too many of the query's names differ in letter case from their columns. Spell them exactly."))
    }

    /// The failure that made them all yield may have been that of one.
    async fn with_fewest_keys_yielding(&mut self, mut planned: Planned, manner: Manner) -> Result<Planned> {
        for key in (0..planned.contested_keys).filter(|_| manner.keys_yield_to_aliases) {
            self.firm_keys.push(key);
            match self.attempt(manner).await? {
                Ok(better) => planned = better,
                Err(_) => drop(self.firm_keys.pop()),
            }
        }
        Ok(planned)
    }

    /// The corrected plan with as many of its subqueries' sorts as work. None if those are not what fails.
    pub async fn without_failing_sorts(self) -> Result<Option<LogicalPlan>> {
        let mut counting = DroppingSorts::new(&[]);
        visit(&mut parse(self.tokens.clone())?, &mut counting)?;
        let mut dropped: Vec<usize> = (0..counting.found).collect();
        let Some(mut plan) = self.without_sorts(&dropped).await else { return Ok(None) };
        for sort in 0..counting.found {
            let fewer: Vec<usize> = dropped.iter().copied().filter(|other| *other != sort).collect();
            if let Some(better) = self.without_sorts(&fewer).await {
                (plan, dropped) = (better, fewer);
            }
        }
        Ok(Some(plan))
    }

    async fn without_sorts(&self, dropped: &[usize]) -> Option<LogicalPlan> {
        let attempts = (!dropped.is_empty()).then(|| Self { dropped_sorts: dropped.to_vec(), ..self.clone() })?;
        corrected(attempts.plan().await.ok()?.ok()?.plan, self.state.config_options()).ok()
    }

    fn words(&self) -> impl Iterator<Item = (&str, Keyword)> {
        self.tokens.iter().filter_map(|token| match &token.token {
            Token::Word(word) => Some((word.value.as_str(), word.keyword)),
            _ => None,
        })
    }

    fn has_word(&self, wanted: Keyword) -> bool {
        self.words().any(|(_, keyword)| keyword == wanted)
    }

    fn has_join_by_names(&self) -> bool {
        self.has_word(Keyword::USING) || self.has_word(Keyword::NATURAL)
    }

    fn may_have_star_over_keys(&self) -> bool {
        self.tokens.iter().any(|token| token.token == Token::Mul) && self.has_join_by_names()
    }

    fn has_inexact_names(&self) -> Result<bool> {
        let mut showing = Showing::new(false);
        visit(&mut parse(self.tokens.clone())?, &mut showing).map(|()| showing.has_changed)
    }

    /// A sort or an `unnest` that takes a namesake for its expression raises no error, so it is compared with one that cannot.
    async fn without_mix_ups(&self, planned: Planned, manner: Manner) -> Result<Planned> {
        let words = self.words().map(|(word, _)| word).collect();
        let doubts_sort = exact_names::may_sort_by_namesake(&planned.plan, &words)?;
        if manner.has_exact_names || !(doubts_sort || self.has_word(Keyword::UNNEST)) || !self.has_inexact_names()? {
            return Ok(planned);
        }
        let mut exact = self.attempt(Manner { has_exact_names: true, names_sorted: true, ..manner }).await?;
        if exact.is_err() && !doubts_sort {
            // It reads a subquery's column by a name that is not exact.
            exact = self.attempt(Manner { has_exact_names: true, is_exact_only_in_unnest: true, ..manner }).await?;
        }
        let exact = exact.map_err(|cause| {
            error!(
                "cannot tell which expression {} means ({}). Name each selected expression with AS, and use those names.",
                if doubts_sort { "ORDER BY" } else { "unnest" },
                Error::from(cause)
            )
        })?;
        let agree = exact_names::found_by_name(&planned.plan)? == exact_names::found_by_name(&exact.plan)?;
        Ok(if agree { planned } else { Planned { plan: exact_names::named_like(exact.plan, &planned.plan)?, ..exact } })
    }

    async fn attempt(&self, manner: Manner) -> Result<Result<Planned, DataFusionError>> {
        let mut known = Shown::new();
        loop {
            let Prepared { statement, bare_names, named_columns, has_hidden_star, is_learning, contested_keys } =
                self.prepare(manner, &known)?;
            let (mut state, learning) = (self.state.clone(), Arc::new(LearningColumns::default()));
            state.register_relation_planner(Arc::new(MergingKeys))?;
            state.register_relation_planner(learning.clone())?;
            state.register_relation_planner(Arc::new(RestoringAliases))?;
            state.register_relation_planner(Arc::new(RespellingKeys))?;
            state.register_relation_planner(Arc::new(Sampling))?;
            state.register_relation_planner(Arc::new(NamingCalls))?;
            if !manner.trusts_keys {
                state.register_relation_planner(Arc::new(Independent::default()))?;
            }
            if manner.has_exact_names {
                state.register_udf(Arc::new(exact_names::function()))?;
            }
            let outcome = stored_rows::plan(statement, state).await;
            let learnt = std::mem::take(&mut *learning.0.lock());
            let has_learnt = learnt.iter().any(|(item, columns)| known.get(item) != Some(columns));
            match outcome {
                _ if has_learnt && (is_learning || outcome.is_err()) => known.extend(learnt),
                Ok(plan) => {
                    let plan = if manner.has_exact_names { exact_names::without_calls(plan)? } else { plan };
                    let plan = if has_hidden_star { lone_star::restore(plan)? } else { plan };
                    ambiguity::check(&plan, &bare_names)?;
                    return Ok(Ok(Planned { plan, named_columns, contested_keys }));
                }
                Err(cause) => return Ok(Err(cause)),
            }
        }
    }

    fn prepare(&self, manner: Manner, known: &Shown) -> Result<Prepared> {
        let mut statement = parse(self.tokens.clone())?;
        Relations::resolve(&mut statement, &self.tokens, self.given, self.session_tables)?;
        visit(&mut statement, &mut DroppingSorts::new(&self.dropped_sorts))?;
        visit(&mut statement, &mut WritingWindows::default())?;
        visit(&mut statement, &mut Overlooked(self.state))?;
        visit(&mut statement, &mut Misread::new(self.state.config_options()))?;
        visit(&mut statement, &mut Binding::new(self.tables, self.state))?;
        if manner.names_subqueries {
            name_subqueries(&mut statement)?;
        }
        visit(&mut statement, &mut SortingByPosition)?;
        let firm_keys = manner.keys_yield_to_aliases.then_some(&self.firm_keys[..]);
        let mut renaming = RenamingAliases::new(known, self.state, firm_keys);
        visit(&mut statement, &mut renaming)?;
        visit(&mut statement, &mut Bracketing::new(manner.qualifies_keys))?;
        let bare_names = ambiguity::bare_names(&mut statement)?;
        let mut named_columns = Vec::new();
        if !matches!(self.parameters, Parameters::Bound([])) {
            named_columns = parameters::name_columns(&mut statement, &self.column_names)?;
        }
        visit(&mut statement, &mut ConstantKeys(self.parameters.values()))?;
        match self.parameters {
            Parameters::Bound([]) => {}
            Parameters::Bound(values) => visit(&mut statement, &mut parameters::Marking(values))?,
            Parameters::Unbound(findings) => visit(&mut statement, &mut *findings.lock())?,
        }
        if manner.names_sorted {
            visit(&mut statement, &mut NamingSorted)?;
        }
        if manner.spells_stars {
            visit(&mut statement, &mut SpellingStars::new(known))?;
        }
        if manner.has_exact_names {
            visit(&mut statement, &mut Showing::new(manner.is_exact_only_in_unnest))?;
        }
        let has_hidden_star =
            self.tables.most_columns() >= lone_star::FEWEST_COLUMNS && lone_star::hide(&mut statement);
        visit(&mut statement, &mut NamingCalls)?;
        let (is_learning, contested_keys) = (renaming.is_learning, renaming.contested);
        Ok(Prepared { statement, bare_names, named_columns, has_hidden_star, is_learning, contested_keys })
    }
}
