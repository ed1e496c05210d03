//! The figures of a result, each defined once.

use crate::billing::{Assessment, Charge, Money, Quantities, RequestClass};
use crate::record::operation;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Measure {
    Records,
    Requests,
    BytesSent,
    BytesUploaded,
    ClientErrors,
    ServerErrors,
    /// Both kinds. It ranks rows, and no result shows it.
    Errors,
    ErrorRate,
    ServerErrorRate,
    Tier1Requests,
    Tier2Requests,
    UnbilledRequests,
    UnpricedBytes,
    RequestCost,
    TransferCost,
    LifecycleCost,
    RetrievalCost,
    Cost,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Topic {
    Usage,
    Errors,
    Charges,
}

use Measure::*;

impl Topic {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Usage => "usage",
            Self::Errors => "errors",
            Self::Charges => "charges",
        }
    }

    pub(crate) const fn measures(self) -> &'static [Measure] {
        match self {
            Self::Usage => &[Records, Requests, BytesSent, BytesUploaded, ClientErrors, ServerErrors],
            Self::Errors => &[Requests, ClientErrors, ServerErrors, ErrorRate, ServerErrorRate],
            Self::Charges => &[
                Tier1Requests,
                Tier2Requests,
                UnbilledRequests,
                BytesSent,
                UnpricedBytes,
                RequestCost,
                TransferCost,
                LifecycleCost,
                RetrievalCost,
                Cost,
                Requests,
            ],
        }
    }

    pub(crate) const fn ranked_by(self) -> Measure {
        match self {
            Self::Usage => BytesSent,
            Self::Errors => Errors,
            Self::Charges => Cost,
        }
    }

    pub(crate) fn default_dimensions(self) -> &'static [&'static str] {
        if self == Self::Charges { &["payer", "bucket"] } else { &["bucket"] }
    }
}

impl Measure {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Records => "records",
            Requests => "requests",
            BytesSent => "bytes_sent",
            BytesUploaded => "bytes_uploaded",
            ClientErrors => "client_errors",
            ServerErrors => "server_errors",
            Errors => "errors",
            ErrorRate => "error_rate",
            ServerErrorRate => "server_error_rate",
            Tier1Requests => "tier1_requests",
            Tier2Requests => "tier2_requests",
            UnbilledRequests => "unbilled_requests",
            UnpricedBytes => "unpriced_bytes",
            RequestCost => "request_cost",
            TransferCost => "transfer_cost",
            LifecycleCost => "lifecycle_cost",
            RetrievalCost => "retrieval_cost",
            Cost => "cost",
        }
    }

    pub(super) fn is_money(self) -> bool {
        matches!(self, RequestCost | TransferCost | LifecycleCost | RetrievalCost | Cost)
    }

    /// For a rate: what it divides by the requests.
    pub(super) fn numerator(self) -> Option<Self> {
        match self {
            ErrorRate => Some(Errors),
            ServerErrorRate => Some(ServerErrors),
            _ => None,
        }
    }

    /// What some records of one kind add: a count, bytes, or the units of [`Money`].
    #[inline]
    pub(super) fn of(self, assessment: &Assessment, charge: &Charge, quantities: Quantities) -> i128 {
        let Quantities { records, bytes_sent, bytes_moved } = quantities;
        let (name, status) = (assessment.traffic.operation.as_bytes(), assessment.traffic.status);
        let requests_if =
            |holds: bool| i128::from(if holds && operation::is_request(name) { records } else { 0 });
        let billed_as = |class| requests_if(assessment.class == class && assessment.waiver.is_none());
        let request_cost_if =
            |holds: bool| if holds { charge.request.for_requests(records) } else { Money::ZERO }.0;
        match self {
            Records => records.into(),
            Requests => requests_if(true),
            BytesSent if assessment.is_retrieval_only => 0,
            BytesSent => bytes_sent.into(),
            BytesUploaded => {
                if operation::is_upload(name, status) {
                    bytes_moved.into()
                } else {
                    0
                }
            }
            ClientErrors => requests_if(matches!(status, Some(400..500))),
            ServerErrors | ServerErrorRate => requests_if(matches!(status, Some(500..600))),
            Errors | ErrorRate => requests_if(matches!(status, Some(400..600))),
            Tier1Requests => billed_as(RequestClass::Tier1),
            Tier2Requests => billed_as(RequestClass::Tier2),
            UnbilledRequests => requests_if(assessment.waiver.is_some()),
            UnpricedBytes => assessment.unpriced_bytes(quantities).into(),
            RequestCost => request_cost_if(assessment.class != RequestClass::Lifecycle),
            LifecycleCost => request_cost_if(assessment.class == RequestClass::Lifecycle),
            TransferCost => charge.transfer.for_bytes(bytes_sent).0,
            RetrievalCost => charge.retrieval.for_bytes(bytes_sent).0,
            Cost => charge.cost(quantities).0,
        }
    }
}
