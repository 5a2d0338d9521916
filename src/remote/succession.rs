//! Decides whether a new connection may take a site's place from its latest one.
//!
//! Each process of a site states a random instance. A restart brings a new one and is welcome. But an
//! instance that comes back after it was displaced is still alive, so two copies are running.

/// The instances that have held one site's place. Releases before 0.3.0 state none.
/// This is kept in memory only, so a restarted aggregator cannot tell that a site's release went back.
#[derive(Default)]
pub(super) struct Succession {
    latest: Option<String>,
    displaced: Option<String>,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Objection {
    #[error(
        "is also running elsewhere, and that copy has taken its place; run one copy of each site"
    )]
    SecondCopy,
    #[error(
        "joined this run on a later release than it runs now; start it on that release again, or \
         start the whole run afresh"
    )]
    OlderRelease,
}

impl Succession {
    /// `is_held` says whether the latest connection is still open.
    pub(super) fn objection(&self, instance: Option<&str>, is_held: bool) -> Option<Objection> {
        match instance {
            None => self.latest.is_some().then_some(Objection::OlderRelease),
            Some(_) => {
                (is_held && instance == self.displaced.as_deref()).then_some(Objection::SecondCopy)
            }
        }
    }

    pub(super) fn admit(&mut self, instance: Option<String>) {
        if instance != self.latest {
            self.displaced = std::mem::replace(&mut self.latest, instance);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(instances: &[Option<&str>]) -> Succession {
        let mut succession = Succession::default();
        instances.iter().for_each(|instance| succession.admit(instance.map(String::from)));
        succession
    }

    #[test]
    fn a_displaced_copy_is_refused_while_its_successor_is_there() {
        let succession = after(&[Some("first"), Some("second"), Some("second")]);
        assert_eq!(succession.objection(Some("first"), true), Some(Objection::SecondCopy));
        assert_eq!(succession.objection(Some("first"), false), None);
        assert_eq!(succession.objection(Some("second"), true), None);
        assert_eq!(succession.objection(Some("third"), true), None);
    }

    #[test]
    fn a_site_may_not_go_back_to_an_older_release() {
        assert_eq!(after(&[Some("new")]).objection(None, false), Some(Objection::OlderRelease));
        assert_eq!(after(&[None]).objection(None, true), None);
        assert_eq!(after(&[None]).objection(Some("new"), true), None);
    }
}
