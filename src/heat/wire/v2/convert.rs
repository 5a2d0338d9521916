//! Between version 2's types and today's.

use super::{
    Covariance, Description, Estimate, Flags, Marginals, Measure, Measured, Part,
    PrivateDescription, Problem, Refine, Refined, Report, Review, Values, Warning, v1,
};
use crate::combine::summary::Summary;
use crate::heat::messages::{self, Measuring, Reply, Request, Task};
use crate::heat::plan::Plan;
use crate::heat::route::{Checked, Closing, Route};
use crate::heat::wire::Malformed;
use crate::measure::start::SharedStart;
use crate::numeric::packed::{Encoding, Numbers};
use crate::numeric::{SampleSize, marginals};
use crate::precision::moments::{self, Moments};
use crate::wording::spelled;
use crate::{Concern, Guarantee};

impl From<messages::Review> for Review {
    fn from(today: messages::Review) -> Self {
        match today {
            messages::Review::Skip => Self::Skip,
            messages::Review::Also => Self::Also,
            messages::Review::First => Self::First,
        }
    }
}

impl From<Review> for messages::Review {
    fn from(wire: Review) -> Self {
        match wire {
            Review::Skip => Self::Skip,
            Review::Also => Self::Also,
            Review::First => Self::First,
        }
    }
}

impl Refine {
    pub(crate) fn new(refine: v1::Refine, review: messages::Review) -> Self {
        Self { refine, review: review.into() }
    }

    pub(crate) fn read(self, size: usize) -> Result<Request<'static>, Malformed> {
        self.refine.read(size, self.review.into())
    }
}

impl From<Closing> for Flags {
    fn from(Closing { route, checked }: Closing) -> Self {
        Self {
            is_final: checked == Checked::Fully,
            is_valid: checked == Checked::Definite,
            is_polished: route.is_polished(),
            missed_pooling: route == Route::Withheld,
        }
    }
}

/// The flags tell apart only the routes that a site treats differently.
impl From<Flags> for Closing {
    fn from(flags: Flags) -> Self {
        let route = match flags {
            Flags { is_polished: true, .. } => Route::PooledPolished,
            Flags { missed_pooling: true, .. } => Route::Withheld,
            _ => Route::Local,
        };
        let checked = match flags {
            Flags { is_final: true, .. } => Checked::Fully,
            Flags { is_valid: true, .. } => Checked::Definite,
            _ => Checked::Not,
        };
        Self { route, checked }
    }
}

impl Estimate {
    pub(crate) fn new(estimate: v1::Estimate, closing: Closing) -> Self {
        Self { estimate, flags: closing.into() }
    }

    pub(crate) fn read(self, size: usize) -> Result<Request<'static>, Malformed> {
        self.estimate.read(size, self.flags.into())
    }
}

impl From<messages::Description> for Description {
    fn from(today: messages::Description) -> Self {
        let messages::Description { rows, size, checksum, variables, shares_covariance, .. } =
            today;
        Self { rows, effective_rows: size.effective_rows(), checksum, variables, shares_covariance }
    }
}

impl From<Description> for messages::Description {
    fn from(wire: Description) -> Self {
        let Description { rows, effective_rows, checksum, variables, shares_covariance } = wire;
        Self {
            rows,
            size: SampleSize::effective(effective_rows),
            checksum,
            variables,
            shares_covariance,
            guarantee: None,
        }
    }
}

impl PrivateDescription {
    pub(crate) fn new(description: messages::Description, guarantee: Guarantee) -> Self {
        Self {
            description: description.into(),
            epsilon: guarantee.epsilon(),
            delta: guarantee.delta(),
        }
    }

    pub(crate) fn read(self) -> Result<messages::Description, Malformed> {
        let guarantee = Guarantee::new(self.epsilon, self.delta);
        let guarantee = guarantee.map_err(|_| "its privacy parameters are out of range")?;
        Ok(messages::Description { guarantee: Some(guarantee), ..self.description.into() })
    }
}

impl From<messages::Report> for Report {
    fn from(messages::Report { summary, marginals, warnings }: messages::Report) -> Self {
        let marginals = marginals.map(|marginals::Marginals { spreads, kurtoses }| Marginals {
            spreads,
            kurtoses: kurtoses.into_iter().map(|kurtosis| kurtosis as f32).collect(),
        });
        Self {
            summary: summary.into(),
            marginals,
            warnings: warnings.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<Report> for messages::Report {
    fn from(Report { summary, marginals, warnings }: Report) -> Self {
        let marginals = marginals.map(|Marginals { spreads, kurtoses }| marginals::Marginals {
            spreads,
            kurtoses: kurtoses.into_iter().map(f64::from).collect(),
        });
        Self {
            summary: summary.into(),
            marginals,
            warnings: warnings.into_iter().map(Into::into).collect(),
        }
    }
}

impl From<crate::Warning> for Warning {
    fn from(warning: crate::Warning) -> Self {
        Self {
            concern: spelled(warning.concern()),
            columns: warning.columns().to_vec(),
            text: warning.into_text(),
        }
    }
}

impl From<Warning> for crate::Warning {
    fn from(Warning { concern, text, columns }: Warning) -> Self {
        let concern = serde_json::from_value(concern.into()).unwrap_or(Concern::TestsInDoubt);
        Self::new(concern, text).about_columns(columns)
    }
}

impl Refined {
    pub(crate) fn new(values: messages::Refined, is_contradicted: bool) -> Self {
        let values = match values {
            messages::Refined::Values(values) => Values::Numbers(values.into()),
            messages::Refined::Overflowed => Values::Overflowed,
            messages::Refined::Skipped => Values::Skipped,
        };
        Self { values, is_contradicted }
    }

    pub(crate) fn read(self) -> Reply {
        let values = match self.values {
            Values::Numbers(values) => messages::Refined::Values(values.into()),
            Values::Overflowed => messages::Refined::Overflowed,
            Values::Skipped => messages::Refined::Skipped,
        };
        Reply::Refined { values, is_contradicted: self.is_contradicted }
    }
}

impl From<moments::Covariance> for Covariance {
    fn from(today: moments::Covariance) -> Self {
        let part = |moments::Part { rows, size, values }| Part {
            rows,
            freedom: size.effective_rows(),
            values: match values {
                Moments::Packed(values) => values.into(),
                Moments::Factor(_) => Numbers::signed(&values.to_packed(), Encoding::Exact).into(),
            },
        };
        Self {
            parts: today.parts.into_iter().map(part).collect(),
            unseen_noise: today.unseen_noise,
        }
    }
}

impl From<Covariance> for moments::Covariance {
    fn from(wire: Covariance) -> Self {
        let part = |Part { rows, freedom, values }| moments::Part {
            rows,
            size: SampleSize::effective(freedom),
            values: Moments::Packed(values.into()),
        };
        Self { parts: wire.parts.into_iter().map(part).collect(), unseen_noise: wire.unseen_noise }
    }
}

impl Measure {
    pub(crate) fn new(plan: Plan, start: &SharedStart) -> Self {
        let matrix = |matrix| v1::Matrix::new(matrix, plan.encoding, false);
        Self {
            scales: start.scales.clone(),
            forwards: matrix(&start.forwards),
            backwards: matrix(&start.backwards),
            blend_values: matrix(&start.blend_values),
            plan: plan.into(),
        }
    }

    pub(crate) fn read(self, size: usize) -> Result<Request<'static>, Malformed> {
        if self.scales.len() != size
            || !self.scales.iter().all(|scale| scale.is_finite() && *scale > 0.0)
        {
            return Err("the start's scales are of the wrong length or out of range");
        }

        let start = SharedStart {
            scales: self.scales,
            forwards: self.forwards.read(size)?,
            backwards: self.backwards.read(size)?,
            blend_values: self.blend_values.read(size)?,
        };
        Ok(Request::plain(self.plan.into(), Task::Measure(Measuring::of_entries(start))))
    }
}

impl From<Summary> for Measured {
    fn from(summary: Summary) -> Self {
        Self { summary: summary.into() }
    }
}

impl From<Measured> for Summary {
    fn from(measured: Measured) -> Self {
        measured.summary.into()
    }
}

impl From<crate::Problem> for Problem {
    fn from(today: crate::Problem) -> Self {
        use crate::Problem as Today;
        match today {
            Today::ValueCount { name, values, rows } => Self::ValueCount { name, values, rows },
            Today::TooManyCovariates { terms, rows } => Self::TooManyCovariates { terms, rows },
            Today::Explained(columns) => Self::Explained(columns),
            Today::TooFewIndependentRows { rows, least } => {
                Self::TooFewIndependentRows { rows, least }
            }
            earlier => Self::Earlier(earlier.into()),
        }
    }
}

impl From<Problem> for crate::Problem {
    fn from(wire: Problem) -> Self {
        match wire {
            Problem::Earlier(earlier) => earlier.into(),
            Problem::ValueCount { name, values, rows } => Self::ValueCount { name, values, rows },
            Problem::TooManyCovariates { terms, rows } => Self::TooManyCovariates { terms, rows },
            Problem::Explained(columns) => Self::Explained(columns),
            Problem::TooFewIndependentRows { rows, least } => {
                Self::TooFewIndependentRows { rows, least }
            }
        }
    }
}
