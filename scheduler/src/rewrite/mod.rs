//! Rewrites of a freshly planned statement, wherever DataFusion or Ballista would give wrong rows for it.
//!
//! The result holds only ordinary operators, so it gives the same rows embedded and on a cluster.

pub(crate) mod build;
mod casts;
pub(crate) mod constants;
mod decimals;
mod decorrelation;
pub(crate) mod dependencies;
mod draws;
mod exact_arithmetic;
pub(crate) mod expressions;
pub(crate) mod fences;
mod floats;
mod group_keys;
mod grouping_sets;
pub(crate) mod ifnull;
mod integers;
mod intervals;
mod long_limits;
mod offsets;
mod optimizer;
pub(crate) mod orders;
mod physical_filters;
mod physical_projections;
mod retyping;
mod set_operations;
mod simplifier;
mod sort_keys;
mod steadiness;
mod subqueries;
mod times;
mod unselected_keys;
pub(crate) mod using;
mod windows;

use datafusion::common::Result;
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use fletch_udfs::sql::bind_functions;
pub use optimizer::with_sound_optimizer;

/// Its schema then has the final types, and its functions are bound to their models.
pub fn corrected(plan: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
    // A parameter's type comes with its value, so until then nothing is cast to suit it.
    let has_parameters = !plan.get_parameter_names()?.is_empty();
    let coerced = |plan| if has_parameters { Ok(plan) } else { TypeCoercion::new().analyze(plan, options) };
    let names = build::Names::unused_in(&plan)?;
    let plan = unselected_keys::bring_up(orders::without_idle_sorts(using::without_marks(plan)?, &names)?, &names)?;
    let plan = set_operations::count_copies(group_keys::without_set_ids(plan)?, &names)?;
    let plan = expressions::rewrite_all(group_keys::without_empty_sets(plan)?, simplifier::respell)?;
    let plan = expressions::rewrite_all(plan, ifnull::compare_as_times)?;
    let plan = coerced(decimals::mix_exactly(expressions::rewrite_all(plan, times::start_dates_locally)?)?)?;
    let plan = if has_parameters { plan } else { intervals::measure(plan)? };
    let joined = subqueries::to_joins(draws::compute_compared_first(plan, &names)?, &names)?;
    let mut plan = if joined.transformed { coerced(joined.data)? } else { joined.data };
    plan = draws::compute_first(plan, &names)?;
    if !has_parameters {
        plan = integers::check_overflow(floats::treat_alike(group_keys::compute_first(plan, &names)?)?)?;
    }
    let plan = expressions::rewrite_all(casts::convert_exactly(plan)?, times::keep_offsets)?;
    let plan = expressions::rewrite_all(plan, times::extract_fully)?;
    let plan = sort_keys::compute_first(bind_functions(plan)?, &names)?;
    if has_parameters {
        Ok(plan)
    } else {
        let plan = expressions::rewrite_all(plan, simplifier::hold_scale)?;
        let plan = expressions::rewrite_all(plan, constants::allow_columns)?;
        expressions::rewrite_all(windows::hold_clauses(plan)?, orders::keep_direction)
    }
}
