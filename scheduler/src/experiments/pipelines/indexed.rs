//! The stages of the recipe `indexed`.

use fletch_udfs::column_info::working_name;
use fletch_udfs::kernel::HandleInvalid;
use fletch_udfs::stages::{Imputer, StringIndexer, VectorAssembler};
use itertools::Itertools;

use super::super::choosing::{Choice, Treatment};
use super::super::recipe::Recipe;
use super::super::reduction::FEATURES;
use super::{Assembly, parser, used};

/// The `spared` columns stay in the assembled vector, but cost no row.
pub fn assembly(recipe: &Recipe, choices: &[Choice], spared: &[usize]) -> Assembly {
    let (mut assembly, fills) = (Assembly::default(), recipe.handle_invalid == HandleInvalid::Keep);
    let is_taken = |name: &String| choices.iter().any(|choice| choice.decision.name == *name);
    // Each with the name that it is read by, that of its feature, and whether it is spared.
    let (mut texts, mut numbers) = (Vec::new(), Vec::new());
    for at in used(recipe, choices) {
        let (name, is_spared) = (&choices[at].decision.name, spared.contains(&at));
        let (group, read, feature) = if let Treatment::Number { parsing, .. } = &choices[at].treatment {
            let read = if parsing.is_some() { working_name("number", name) } else { name.clone() };
            let handle_invalid = if is_spared { HandleInvalid::Keep } else { recipe.handle_invalid };
            assembly.stages.extend(parsing.iter().map(|quantity| parser(quantity, (name, &read), handle_invalid)));
            (&mut numbers, read.clone(), if fills { working_name("filled", name) } else { read })
        } else {
            let mut names = (0..).map(|extra| format!("indexed_{name}{}", "_".repeat(extra)));
            (&mut texts, name.clone(), names.find(|name| !is_taken(name)).unwrap_or_default())
        };
        assembly.parts.push((feature.clone(), at));
        group.push((read, feature, is_spared));
    }
    let names = |group: &[(String, String, bool)], are_spared: bool| -> Option<(Vec<String>, Vec<String>)> {
        let chosen =
            group.iter().filter(|each| each.2 == are_spared).map(|(read, feature, _)| (read.clone(), feature.clone()));
        Some(chosen.unzip()).filter(|(read, _): &(Vec<_>, Vec<_>)| !read.is_empty())
    };
    // The spared go first, so that both indexers are fitted on the same rows.
    for (are_spared, handle_invalid) in [(true, HandleInvalid::Keep), (false, recipe.handle_invalid)] {
        if let Some((read, indexed)) = names(&texts, are_spared) {
            assembly
                .stages
                .push(StringIndexer::new().input_cols(read).output_cols(indexed).handle_invalid(handle_invalid).into());
        }
    }
    let joining = |names: Vec<String>, output: &str, how: HandleInvalid| {
        VectorAssembler::new().input_cols(names).output_col(output).handle_invalid(how).into()
    };
    let spares_numbers = names(&numbers, true).is_some();
    match names(&numbers, false) {
        Some((read, filled)) if fills => {
            assembly.stages.push(Imputer::new().input_cols(read).output_cols(filled).output_double(true).into())
        }
        Some((read, _)) if spares_numbers => {
            assembly.stages.push(joining(read, &working_name("needed", FEATURES), recipe.handle_invalid))
        }
        _ => {}
    }
    let parts = assembly.parts.iter().map(|(name, _)| name.clone()).collect_vec();
    assembly.stages.push(joining(
        parts,
        FEATURES,
        if spares_numbers { HandleInvalid::Keep } else { recipe.handle_invalid },
    ));
    assembly
}
