//! Other vendors, who write AWS's grammar with habits of their own.

use super::{DASH, Field, KeyForm, Record};

const AWS_ID_LENGTH: usize = 16;

/// Who wrote a record, and in what form.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Dialect {
    Aws,
    AwsJson,
    /// JSON whose chosen fields leave out the status or the bytes sent.
    AwsJsonSubset,
    TableBucket,
    Wasabi,
    Ceph,
    Huawei,
}

impl Dialect {
    pub(crate) fn vendor(self) -> Option<&'static str> {
        match self {
            Self::Wasabi => Some("Wasabi"),
            Self::Ceph => Some("Ceph"),
            Self::Huawei => Some("Huawei OBS"),
            _ => None,
        }
    }
}

/// Tells the vendor by the form of the request ID.
#[inline(always)]
pub(super) fn recognise(record: &mut Record) {
    if record.raw(Field::RequestId).len() != AWS_ID_LENGTH {
        recognise_other(record);
    }
}

#[cold]
fn recognise_other(record: &mut Record) {
    let is_hex = |text: &[u8]| !text.is_empty() && text.iter().all(u8::is_ascii_hexdigit);
    let (id, owner) = (record.raw(Field::RequestId), record.raw(Field::BucketOwner));
    let dotted: Vec<_> = id.split(|&byte| byte == b'.').collect();
    (record.dialect, record.key_form) = match id {
        [digits @ .., b':', _] if is_hex(digits) => (Dialect::Wasabi, KeyForm::EncodedOnce),
        _ if id.starts_with(b"tx0") || (dotted.len() == 3 && is_hex(dotted[1]) && is_hex(dotted[2])) => {
            (Dialect::Ceph, KeyForm::PercentEncoded)
        }
        _ if id.len() == 32 && owner.len() == 32 && is_hex(id) && is_hex(owner) => {
            (Dialect::Huawei, KeyForm::ByOperation)
        }
        _ => return,
    };
    if record.raw(Field::Referrer).is_empty() {
        record.set(Field::Referrer, DASH);
    }
}
