//! What a ledger's records mean for one table: a release to use again, and what has been spent.

use serde::{Deserialize, Serialize};

use super::fingerprint::Fingerprint;
use super::mechanism::Release;

/// A release, and one table and name that it was sent for.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    pub(crate) subject: Subject,
    /// The μ that it cost.
    pub(crate) strength: f64,
    pub(crate) release: Release,
}

/// What a release is made of.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Subject {
    pub(crate) site: String,
    /// Of the table as it is ordered, and of its names and bounds. Version 1 knows a table by these alone.
    pub(crate) checksums: [u32; 2],
    pub(crate) epsilon: f64,
    pub(crate) delta: f64,
    /// Version 1 has none.
    pub(crate) table: Option<Fingerprint>,
}

impl Subject {
    fn shares_people_with(&self, other: &Self) -> bool {
        let tables = self.table.as_ref().zip(other.table.as_ref());
        self.site == other.site
            || self.checksums[0] == other.checksums[0]
            || tables.is_some_and(|(own, theirs)| !own.parts.is_disjoint(&theirs.parts))
    }
}

/// The records that concern one table's people.
pub(crate) struct Account<'a> {
    subject: &'a Subject,
    records: Vec<&'a Record>,
}

impl<'a> Account<'a> {
    /// Ties are followed from record to record, so a table that is first renamed and then changed
    /// keeps its account.
    pub(crate) fn new(subject: &'a Subject, ledger: &'a [Record]) -> Self {
        let mut others: Vec<&Record> = ledger.iter().collect();
        let mut records = Vec::new();
        let mut unfollowed = vec![subject];
        while let Some(known) = unfollowed.pop() {
            for record in others.extract_if(.., |other| known.shares_people_with(&other.subject)) {
                unfollowed.push(&record.subject);
                records.push(record);
            }
        }
        Self { subject, records }
    }

    /// Whether the ledger holds this very table under this name, and so has nothing to learn.
    pub(crate) fn is_up_to_date(&self) -> bool {
        self.records.iter().any(|record| {
            let Subject { site, epsilon, delta, table, .. } = &record.subject;
            let own = self.subject;
            (site, epsilon, delta, table) == (&own.site, &own.epsilon, &own.delta, &own.table)
        })
    }

    /// An earlier release of the same table, bounds, ε and δ, in the table's present order of columns.
    pub(crate) fn reusable(&self) -> Option<Release> {
        let Subject { site, epsilon, delta, table, .. } = self.subject;
        let own = table.as_ref()?;

        // Version 1 drew a release for each name, and each name keeps the one that it sent.
        let mut records = self.records.clone();
        records.sort_by_key(|record| record.subject.site != *site);
        records
            .retain(|record| (record.subject.epsilon, record.subject.delta) == (*epsilon, *delta));

        records.into_iter().find_map(|record| {
            let theirs = self.fingerprint_of(&record.subject)?;
            let is_same = theirs.whole == own.whole && theirs.is_sound(record.release.units.len());
            (is_same && theirs.order.len() == own.order.len())
                .then(|| record.release.reordered(&own.places_in(theirs)))
        })
    }

    /// A record of version 1 borrows that of any table with the same checksums.
    fn fingerprint_of(&self, subject: &'a Subject) -> Option<&'a Fingerprint> {
        let recorded = self.records.iter().map(|record| &record.subject);
        let known = [subject, self.subject].into_iter().chain(recorded);
        known
            .filter(|other| other.checksums == subject.checksums)
            .find_map(|other| other.table.as_ref())
    }

    /// The μ of each release. One that is recorded under several names or orders counts once.
    pub(crate) fn strengths(&self) -> Vec<f64> {
        let mut seen = std::collections::HashSet::new();
        let distinct = self.records.iter().filter(|record| seen.insert(noised_values(record)));
        distinct.map(|record| record.strength).collect()
    }
}

/// Two draws of the noise never agree in all of these, and no order of columns changes them.
fn noised_values(record: &Record) -> Vec<u64> {
    let Release { units, covariance, noise, .. } = &record.release;
    let values = units.iter().chain(covariance).chain(noise).chain([&record.strength]);
    let mut values: Vec<u64> = values.map(|value| value.to_bits()).collect();
    values.sort_unstable();
    values
}
