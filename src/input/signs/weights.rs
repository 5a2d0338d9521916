//! Telling a sampling weight from a weight in kilograms.

use crate::SiteData;

const WEIGHT_WORDS: [&str; 5] = ["weight", "wght", "wgt", "wt", "gewicht"];
/// Beside one of those, a word that starts so makes it a survey's, as in `perwt` or `WTMEC2YR`.
const SURVEY_STEMS: [&str; 14] = [
    "sampl",
    "survey",
    "svy",
    "design",
    "strat",
    "poststrat",
    "rak",
    "calib",
    "prob",
    "psp",
    "ipw",
    "iptw",
    "mec",
    "int2",
];
/// These name a sampling weight as they stand.
const SURVEY_NAMES: [&str; 8] =
    ["pweight", "dweight", "anweight", "perwt", "hhwt", "finalwt", "ipw", "iptw"];
/// Weights are often scaled to a mean of 1, which rounding and a few lost rows move by less than this.
const NEAR_ONE: f64 = 0.02;

pub(super) fn looks_like_one(site: &SiteData, variable: usize) -> bool {
    let name = site.variables()[variable].to_lowercase();
    let beside = WEIGHT_WORDS.iter().find_map(|word| name.split_once(word));
    let is_known = SURVEY_NAMES.contains(&name.as_str());
    if beside.is_none() && !is_known {
        return false;
    }

    let column = site.rows().column(variable);
    let values: Vec<f64> = column.iter().copied().filter(|value| !value.is_nan()).collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let is_of_a_survey = beside.is_some_and(|(start, end)| says_survey(start) || says_survey(end));
    values.iter().all(|value| *value >= 0.0)
        && (is_known || is_of_a_survey || (mean - 1.0).abs() < NEAR_ONE)
}

fn says_survey(text: &str) -> bool {
    let mut words = text.split(|c: char| !c.is_alphanumeric());
    words.any(|word| SURVEY_STEMS.iter().any(|stem| word.starts_with(stem)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_doubted(name: &str, values: [f64; 2]) -> bool {
        let rows = ndarray::arr2(&values.map(|value| [value]));
        looks_like_one(&SiteData::new("a", rows).with_variables([name]), 0)
    }

    #[test]
    fn a_survey_weight_is_told_by_its_name_or_its_mean() {
        for name in ["sampling_weight", "SurveyWeight", "WTMEC2YR", "pspwght", "PERWT", "iptw"] {
            assert!(is_doubted(name, [800.0, 4000.0]), "{name}");
            assert!(!is_doubted(name, [-1.0, 3.0]), "{name}");
        }
        for name in ["weight", "birth_weight", "wt_kg", "WT1", "growth"] {
            assert!(!is_doubted(name, [60.0, 80.0]), "{name}");
        }
        assert!(is_doubted("weight", [0.5, 1.5]));
        assert!(!is_doubted("creatinine", [0.5, 1.5]));
    }
}
