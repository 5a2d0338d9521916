//! Between version 1's types and today's.

use std::borrow::Cow;

use super::{
    CautionedSummary, Concern, Description, Encoding, Entries, Estimate, Matrix, Numbers, Plan,
    Polish, Problem, Refine, Split, Summary, Transform,
};
use crate::combine::summary;
use crate::heat::messages::{self, Refined, Report, Request, Review, Task};
use crate::heat::plan;
use crate::heat::route::Closing;
use crate::heat::settings::Edition;
use crate::heat::wire::Malformed;
use crate::numeric::triangle::{Entry, Triangle};
use crate::numeric::{SampleSize, packed};
use crate::site::Folding;
use crate::wording::quoted_names;
use crate::{SparseSymmetric, Warning};

/// Converts both ways between two enums with the same variants. When today's enum gains one, this
/// stops compiling until `newer` says which of version 1's stands in for it.
macro_rules! same_variants {
    ($wire:ident, $today:ty, {
        $($variant:ident $(($inner:ident))? $({ $($field:ident),* })?),*
    } $(, newer { $($newer:pat => $stand_in:expr),* })?) => {
        impl From<$today> for $wire {
            fn from(value: $today) -> Self {
                type Today = $today;
                match value {
                    $(Today::$variant $(($inner))? $({ $($field),* })? =>
                        Self::$variant $(($inner))? $({ $($field),* })?,)*
                    $($($newer => $stand_in,)*)?
                }
            }
        }

        impl From<$wire> for $today {
            fn from(value: $wire) -> Self {
                match value {
                    $($wire::$variant $(($inner))? $({ $($field),* })? =>
                        Self::$variant $(($inner))? $({ $($field),* })?,)*
                }
            }
        }
    };
}

same_variants!(Transform, crate::Transform, { None, Log, Rank });
same_variants!(Polish, crate::Polish, { Auto, Always, Never });
same_variants!(Encoding, crate::Encoding, { Compact, Exact }, newer {
    crate::Encoding::Coded => Self::Compact
});
same_variants!(Split, crate::Split, { Random, Blocks });
same_variants!(Numbers, packed::Numbers, { Exact(bytes), Stepped { step, multiples }, Short(bytes) });
same_variants!(Problem, crate::Problem, {
    TooFewRows { rows, least },
    TooFewVariables(count),
    NameCount { names, columns },
    DuplicateNames(names),
    NotFinite { row, column },
    NotPositive { row, column },
    Constant(columns),
    ExtremeScale(columns),
    OtherVariables { other, missing, extra }
}, newer {
    crate::Problem::ValueCount { values, rows, .. } => Self::NameCount { names: values, columns: rows },
    crate::Problem::TooManyCovariates { terms, rows } => Self::TooFewRows { rows, least: 2 * terms },
    crate::Problem::Explained(columns) => Self::Constant(columns),
    crate::Problem::TooFewIndependentRows { rows, least } => Self::TooFewRows { rows, least },
    crate::Problem::BadWeight { row } => Self::NotFinite { row, column: "weights".into() },
    // A site with these never starts, so they do not travel.
    crate::Problem::Unbounded(_) | crate::Problem::NotPrivate(_) => Self::TooFewVariables(0)
});
same_variants!(Concern, crate::Concern, {
    Absent, FewRows, Autocorrelated, Collinear, RareValues, HeavyTails, UnequalScales, TestsInDoubt,
    Diverged, Polished, NotPositiveDefinite, OutOfBudget, FewerFolds, NotConverged
}, newer {
    crate::Concern::NotCompared | crate::Concern::StandsApart | crate::Concern::Withheld => Self::TestsInDoubt,
    crate::Concern::Floor | crate::Concern::ConstantSum | crate::Concern::Noised => Self::TestsInDoubt
});

impl From<plan::Plan> for Plan {
    fn from(plan: plan::Plan) -> Self {
        Self {
            order: plan.order,
            checksum: plan.checksum,
            lasso_lambda: plan.lasso_lambda,
            paper: plan.edition == Edition::Paper,
            standardize: plan.standardize,
            transform: plan.transform.into(),
            polish: plan.polish.into(),
            with_variances: plan.with_variances,
            encoding: plan.encoding.into(),
            folds: plan.folds,
            split: plan.folding.split.into(),
            seed: plan.folding.seed,
        }
    }
}

impl From<Plan> for plan::Plan {
    fn from(plan: Plan) -> Self {
        Self {
            order: plan.order,
            checksum: plan.checksum,
            lasso_lambda: plan.lasso_lambda,
            edition: Edition::from_flag(plan.paper),
            standardize: plan.standardize,
            transform: plan.transform.into(),
            polish: plan.polish.into(),
            with_variances: plan.with_variances,
            encoding: plan.encoding.into(),
            folds: plan.folds,
            folding: Folding { split: plan.split.into(), seed: plan.seed },
        }
    }
}

impl Refine {
    pub(crate) fn new(plan: plan::Plan, estimate: &SparseSymmetric, wanted: &[Entry]) -> Self {
        Self {
            wanted: Entries::new(Triangle { size: estimate.size() }, wanted.iter().copied()),
            estimate: Matrix::new(estimate, plan.encoding, plan.edition.rules().sends_zeros),
            plan: plan.into(),
        }
    }

    pub(crate) fn read(self, size: usize, review: Review) -> Result<Request<'static>, Malformed> {
        let estimate = self.estimate.read(size)?;
        let wanted = self.wanted.list(Triangle { size })?.into();
        Ok(Request::plain(self.plan.into(), Task::Refine { estimate, wanted, review }))
    }
}

impl Estimate {
    pub(crate) fn new(plan: plan::Plan, estimate: &SparseSymmetric) -> Self {
        let with_zeros = plan.edition.rules().sends_zeros;
        Self {
            estimate: Matrix::new(estimate, crate::Encoding::Exact, with_zeros),
            plan: plan.into(),
        }
    }

    pub(crate) fn read(self, size: usize, closing: Closing) -> Result<Request<'static>, Malformed> {
        let estimate = Cow::Owned(self.estimate.read(size)?);
        Ok(Request::plain(self.plan.into(), Task::Conclude { estimate, step: None, closing }))
    }
}

impl From<messages::Description> for Description {
    fn from(today: messages::Description) -> Self {
        // This version weighs a site by its rows, so those must be the effective ones.
        let rows = today.size.effective_rows().round() as usize;
        Self { rows, checksum: today.checksum, variables: today.variables }
    }
}

impl From<Description> for messages::Description {
    fn from(Description { rows, checksum, variables }: Description) -> Self {
        let size = SampleSize::independent(rows);
        Self { rows, size, checksum, variables, shares_covariance: false, guarantee: None }
    }
}

impl From<summary::Summary> for Summary {
    fn from(summary::Summary { scales, values, variances }: summary::Summary) -> Self {
        Self { scales, values: values.into(), variances: variances.map(Into::into) }
    }
}

impl From<Summary> for summary::Summary {
    fn from(Summary { scales, values, variances }: Summary) -> Self {
        Self { scales, values: values.into(), variances: variances.map(Into::into) }
    }
}

impl From<Report> for CautionedSummary {
    fn from(Report { summary, warnings, .. }: Report) -> Self {
        let caution = |warning: Warning| (warning.concern().into(), warning.into_text());
        Self { summary: summary.into(), cautions: warnings.into_iter().map(caution).collect() }
    }
}

impl From<CautionedSummary> for Report {
    fn from(CautionedSummary { summary, cautions }: CautionedSummary) -> Self {
        // This version names columns in its text only.
        let warning = |(concern, text): (Concern, String)| {
            Warning::new(concern.into(), &text).about_columns(quoted_names(&text))
        };
        let warnings = cautions.into_iter().map(warning).collect();
        Self { summary: summary.into(), marginals: None, warnings }
    }
}

impl From<Refined> for Option<Numbers> {
    fn from(refined: Refined) -> Self {
        match refined {
            Refined::Values(values) => Some(values.into()),
            Refined::Overflowed | Refined::Skipped => None,
        }
    }
}

impl From<Option<Numbers>> for Refined {
    fn from(values: Option<Numbers>) -> Self {
        values.map_or(Self::Overflowed, |values| Self::Values(values.into()))
    }
}
