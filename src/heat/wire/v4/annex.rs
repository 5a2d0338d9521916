//! The sections of a site's replies, and their price.

use super::sections::Sections;
use crate::combine::measurement::{Contrast, Scale};
use crate::heat::messages::{Annex, Reply};
use crate::heat::wire::{Malformed, v3};
use crate::numeric::triangle::Triangle;
use crate::site::structure::Structure;
use crate::{Encoding, Problem};

/// With a description: the site's tests need variances from clusters. It holds nothing.
const CLUSTERS: &str = "clusters";
/// With every description, which tells the version: the [`price`] of the site's sections.
const PRICE: &str = "price";
/// With a summary or a measurement: its degrees of freedom, and each pair's share of the rows.
const SUPPORT: &str = "support";
/// With a measurement: its values are on Fisher's scale. It holds nothing.
const FISHER: &str = "fisher";
/// With round 1's reply: the contrast of two groups, on Fisher's scale.
const GROUPS: &str = "groups";
/// With a refusal: the row whose weight is out of range.
const BAD_WEIGHT: &str = "bad weight";

/// The most bytes that a site's sections add to one reply. The site states this, so an aggregator keeps to a byte
/// budget even for sections that it does not know.
pub(crate) fn price(structure: &Structure, triangle: Triangle, encoding: Encoding) -> u64 {
    /// A section's name and small fields take at most this many bytes.
    const FIELDS: usize = 64;
    const FISHER_BYTES: usize = FISHER.len() + 4;
    let shares =
        usize::from(structure.has_gaps()) * Encoding::Compact.bytes_per_number() * triangle.len();

    let support = usize::from(structure.has_gaps() || structure.has_clusters()) * (FIELDS + shares);
    let groups = structure.groups.as_ref().map_or(0, |groups| {
        let texts =
            groups.column.len() + groups.labels.iter().take(2).map(String::len).sum::<usize>();
        let scales = size_of::<f64>() * triangle.size;
        2 * FIELDS + texts + scales + 3 * encoding.bytes_per_number() * triangle.len() + shares
    });
    (FISHER_BYTES + support + groups) as u64
}

pub(crate) fn write(reply: &Reply, annex: Annex) -> Sections {
    let Annex { has_units, price, support, scale, contrast } = annex;
    let bad_weight = match reply {
        Reply::Refusal(Problem::BadWeight { row }) => Some(row),
        _ => None,
    };

    let mut sections = Sections::default();
    sections.put(CLUSTERS, has_units.then_some(()));
    sections.put(PRICE, price);
    sections.put(SUPPORT, (!support.is_default()).then(|| v3::Support::from(support)));
    sections.put(FISHER, (scale == Scale::Fisher).then_some(()));
    sections.put(GROUPS, contrast.map(v3::Contrast::from));
    sections.put(BAD_WEIGHT, bad_weight);
    sections
}

pub(crate) fn read(sections: &Sections, reply: Reply) -> Result<(Reply, Annex), Malformed> {
    let contrast: Option<Contrast> =
        sections.get::<v3::Contrast>(GROUPS)?.map(|sent| sent.on_scale(Scale::Fisher));
    let annex = Annex {
        has_units: sections.get::<()>(CLUSTERS)?.is_some(),
        price: sections.get(PRICE)?,
        support: sections.get::<v3::Support>(SUPPORT)?.map(Into::into).unwrap_or_default(),
        scale: sections.get::<()>(FISHER)?.map_or(Scale::Entries, |()| Scale::Fisher),
        contrast,
    };
    Ok(match (reply, sections.get(BAD_WEIGHT)?) {
        (Reply::Refusal(_), Some(row)) => (Reply::Refusal(Problem::BadWeight { row }), annex),
        (reply, _) => (reply, annex),
    })
}
