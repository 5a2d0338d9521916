//! Survey tools, which export records of their own beside the answers.

/// What Qualtrics records about a response, without case or punctuation, which differ by format.
const QUALTRICS_RECORDS: &str = "startdate enddate status ipaddress progress durationinseconds \
    finished recordeddate responseid recipientlastname recipientfirstname recipientemail \
    externalreference locationlatitude locationlongitude distributionchannel userlanguage";

/// The others are words that any table may use.
const QUALTRICS_MARKS: [&str; 4] = ["ResponseId", "RecordedDate", "Duration (in", "Duration__in"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Export {
    Qualtrics,
    Redcap,
}

impl Export {
    /// The tool that wrote this header, by the names that only it writes.
    pub(super) fn of(header: &[impl AsRef<str>]) -> Option<Self> {
        let mut names = header.iter().map(AsRef::as_ref);
        let is_own = |name: &str| QUALTRICS_MARKS.iter().any(|mark| name.starts_with(mark));
        if names.clone().any(is_own)
            && names.clone().filter(|name| Self::Qualtrics.records(name)).count() > 1
        {
            return Some(Self::Qualtrics);
        }
        names.any(|name| name == "record_id" || name.starts_with("redcap_")).then_some(Self::Redcap)
    }

    pub(super) fn records(self, name: &str) -> bool {
        match self {
            Self::Qualtrics => {
                let letters = name.replace(|c: char| !c.is_alphanumeric(), "");
                QUALTRICS_RECORDS.split(' ').any(|record| record.eq_ignore_ascii_case(&letters))
            }
            Self::Redcap => name.ends_with("_complete") || name == "redcap_repeat_instance",
        }
    }

    pub(super) fn whose_records(self) -> &'static str {
        match self {
            Self::Qualtrics => "Qualtrics' own records",
            Self::Redcap => "REDCap's own records",
        }
    }
}
