//! Which route each site takes. It follows from the facts that are given here, and from nothing else.
//!
//! First the study as a whole shows whether sites' own starts can be trusted ([`Study::local_start`]).
//! Then each site's facts give its route ([`SiteFacts::route`]). `outcome.rs` gathers the facts:
//! `start_over` in `mod.rs` says who is dwarfed, `combine::apart` who stands apart, and `pooled::choice`
//! which form predicts best. Under `fit` every site offers its covariance unless told not to.

use crate::heat::route::{Checked, Closing, Route};
use crate::pooled::PooledForm;
use crate::{Polish, Start};

/// Sites with fewer rows than this, times log p, start too poorly for later rounds to make up.
const ROWS_PER_LOG_P: f64 = 25.0;
/// When sites with this share of the rows object, it is the kind of data that is at fault. It is
/// clear of a third, so that one of three like-sized sites does not decide for the others.
const OBJECTING_SHARE: f64 = 0.37;

/// Up to this many variables, both halves of a covariance take a few kilobytes, about as much as round 1.
pub(super) const FEW_VARIABLES: usize = 64;

/// A sound local start gives way only to this gain in held-out loss per variable. Its later rounds,
/// which the trials do not make, are worth about as much.
const WORTHWHILE_GAIN: f64 = 0.015;

/// What is known about the sites together.
#[derive(Debug, Clone, Copy)]
pub(super) struct Study {
    /// It is `Local` too where other settings rule the pooled start out.
    pub(super) start: Start,
    pub(super) sites: usize,
    /// Whether all sites offer their covariances, and no budget or setting is against asking for them.
    pub(super) may_compare: bool,
    pub(super) variables: usize,
    /// The effective rows of the site that a row taken at random is at.
    pub(super) typical_rows: f64,
    /// The share of the rows at sites that object to their estimates.
    pub(super) objecting_share: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum LocalStart {
    /// The settings allow no other.
    Required,
    /// Each site's own estimate decides.
    Trusted,
    /// So it does, unless held-out rows clearly prefer the pooled start.
    OnTrial,
    FailsAll,
}

impl Study {
    pub(super) fn local_start(&self) -> LocalStart {
        let are_small = self.typical_rows < ROWS_PER_LOG_P * (self.variables as f64).ln();

        match self.start {
            Start::Local => LocalStart::Required,
            Start::Pooled => LocalStart::FailsAll,
            Start::Auto if are_small && self.sites > 1 => LocalStart::FailsAll,
            Start::Auto if self.objecting_share >= OBJECTING_SHARE => LocalStart::FailsAll,
            Start::Auto if self.may_compare && self.variables <= FEW_VARIABLES => {
                LocalStart::OnTrial
            }
            Start::Auto => LocalStart::Trusted,
        }
    }
}

/// What is known about one site once the local start has ended.
#[derive(Debug, Clone, Copy)]
pub(super) struct SiteFacts {
    pub(super) local_start: LocalStart,
    pub(super) membership: Membership,
    pub(super) estimate: Soundness,
    pub(super) opinion: Opinion,
    pub(super) covariance: Sharing,
}

/// A site's part in the local start's common part.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Membership {
    Inside,
    Apart,
    /// It is too small to test, beside a far larger site.
    Dwarfed,
}

/// What the aggregator sees in a site's estimate from the local start.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Soundness {
    Sound,
    NearlySingular,
    /// It is not positive definite, or was not worth checking.
    Invalid,
}

/// What a site's rows said of the latest estimate that it reviewed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Opinion {
    NotAsked,
    Accepts,
    Objects,
}

/// What has become of a site's covariance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Sharing {
    Withheld,
    Offered,
    /// It came, and the pooled start gave the site an estimate of this form. The gain is that of all
    /// sites' held-out rows over HEAT from the local start.
    Pooled {
        form: PooledForm,
        gain: f64,
    },
}

impl SiteFacts {
    /// Whether the site's own start has been found wanting, so that neither its estimate nor its tests should rest on it.
    pub(super) fn has_local_start_failed(&self) -> bool {
        match self.local_start {
            LocalStart::Required => false,
            LocalStart::Trusted | LocalStart::OnTrial => {
                self.estimate != Soundness::Sound || self.opinion == Opinion::Objects
            }
            LocalStart::FailsAll => true,
        }
    }

    /// Whether the pooled start should make an estimate for the site.
    pub(super) fn awaits_pooled_start(&self) -> bool {
        // A tiny site's rows would make a noisy trial for all.
        let is_on_trial =
            self.local_start == LocalStart::OnTrial && self.membership != Membership::Dwarfed;
        self.covariance == Sharing::Offered && (self.has_local_start_failed() || is_on_trial)
    }

    /// A site too small to be tested lends nothing to the others, unless it has to borrow itself.
    pub(super) fn takes_part_in_pooling(&self) -> bool {
        self.membership != Membership::Dwarfed || self.awaits_pooled_start()
    }

    pub(super) fn route(&self) -> Route {
        let has_failed = self.has_local_start_failed();
        match (self.covariance, self.membership) {
            (Sharing::Pooled { form, gain }, _) if has_failed || gain > WORTHWHILE_GAIN => {
                match form {
                    PooledForm::Thresholded => Route::PooledThresholded,
                    PooledForm::Polished => Route::PooledPolished,
                    PooledForm::WithFactors => Route::PooledWithFactors,
                }
            }
            (Sharing::Withheld, _) if has_failed => Route::Withheld,
            (Sharing::Offered, _) if has_failed => Route::CutShort,
            (_, Membership::Inside) => Route::Local,
            (_, Membership::Apart) => Route::SetApart,
            (_, Membership::Dwarfed) => Route::CommonPart,
        }
    }

    /// The route, and which checks the site can skip.
    pub(super) fn closing(&self, polish: Polish) -> Closing {
        let route = self.route();
        // A site that could have had the pooled start must not go its own way once it has accepted.
        let has_accepted = self.local_start != LocalStart::Required
            && self.covariance != Sharing::Withheld
            && (self.opinion == Opinion::Accepts || route == Route::SetApart);

        let checked = match route.start() {
            Start::Pooled if polish == Polish::Never => Checked::Not,
            Start::Pooled => Checked::Fully,
            _ if self.estimate == Soundness::Invalid => Checked::Not,
            _ if has_accepted && !route.lacks_pooled_start() && polish != Polish::Always => {
                Checked::Fully
            }
            _ => Checked::Definite,
        };
        Closing { route, checked }
    }
}

#[cfg(test)]
mod tests {
    use super::{LocalStart::*, Membership::*, Opinion::*, Sharing::*, Soundness::*, *};

    #[test]
    #[rustfmt::skip]
    fn how_far_the_local_start_is_trusted() {
        // 25 log p is 115 rows for 100 variables, and 75 for 20.
        let table = [
            // start        sites  variables  rows   objecting  may compare
            (Start::Auto,   5,     100,       400.0, 0.0,       true,  Trusted),
            (Start::Auto,   5,     100,       100.0, 0.0,       true,  FailsAll),
            (Start::Auto,   1,     100,       50.0,  0.0,       true,  Trusted),
            (Start::Auto,   3,     100,       400.0, 0.34,      true,  Trusted),
            (Start::Auto,   5,     100,       400.0, 0.4,       true,  FailsAll),
            (Start::Auto,   5,     20,        100.0, 0.0,       true,  OnTrial),
            (Start::Auto,   5,     20,        100.0, 0.0,       false, Trusted),
            (Start::Auto,   5,     20,        60.0,  0.0,       false, FailsAll),
            (Start::Local,  5,     20,        50.0,  1.0,       true,  Required),
            (Start::Pooled, 5,     100,       400.0, 0.0,       true,  FailsAll),
        ];
        for (start, sites, variables, typical_rows, objecting_share, may_compare, expected) in table {
            let study = Study { start, sites, may_compare, variables, typical_rows, objecting_share };
            assert_eq!(study.local_start(), expected, "{study:?}");
        }
    }

    #[test]
    #[rustfmt::skip]
    fn each_sites_route_and_what_it_need_not_check() {
        let thresholded = Pooled { form: PooledForm::Thresholded, gain: 0.0 };
        let hardly_better = Pooled { form: PooledForm::Polished, gain: 0.005 };
        let polished = Pooled { form: PooledForm::Polished, gain: 0.05 };
        let with_factors = Pooled { form: PooledForm::WithFactors, gain: 0.05 };
        let table = [
            (Trusted,  Inside,   Sound,          Accepts,  Offered,      Route::Local,             Checked::Fully),
            (Trusted,  Inside,   Sound,          NotAsked, Offered,      Route::Local,             Checked::Definite),
            (Trusted,  Inside,   Sound,          Accepts,  Withheld,     Route::Local,             Checked::Definite),
            (Trusted,  Apart,    Sound,          NotAsked, Offered,      Route::SetApart,          Checked::Fully),
            (Trusted,  Dwarfed,  Sound,          NotAsked, Offered,      Route::CommonPart,        Checked::Definite),
            (Trusted,  Inside,   Sound,          Objects,  Withheld,     Route::Withheld,          Checked::Definite),
            (Trusted,  Inside,   NearlySingular, Accepts,  Offered,      Route::CutShort,          Checked::Definite),
            (Trusted,  Apart,    Invalid,        NotAsked, polished,     Route::PooledPolished,    Checked::Fully),
            (OnTrial,  Inside,   Sound,          Accepts,  hardly_better, Route::Local,            Checked::Fully),
            (OnTrial,  Inside,   Sound,          Accepts,  polished,     Route::PooledPolished,    Checked::Fully),
            (OnTrial,  Inside,   Sound,          Objects,  thresholded,  Route::PooledThresholded, Checked::Fully),
            (Required, Inside,   Invalid,        NotAsked, Offered,      Route::Local,             Checked::Not),
            (FailsAll, Inside,   Invalid,        Accepts,  Offered,      Route::CutShort,          Checked::Not),
            (FailsAll, Inside,   Invalid,        Accepts,  Withheld,     Route::Withheld,          Checked::Not),
            (FailsAll, Dwarfed,  Invalid,        NotAsked, thresholded,  Route::PooledThresholded, Checked::Fully),
            (FailsAll, Inside,   Invalid,        Objects,  with_factors, Route::PooledWithFactors, Checked::Fully),
        ];
        for (local_start, membership, estimate, opinion, covariance, route, checked) in table {
            let facts = SiteFacts { local_start, membership, estimate, opinion, covariance };
            assert_eq!(facts.closing(Polish::Auto), Closing { route, checked }, "{facts:?}");
        }
    }
}
