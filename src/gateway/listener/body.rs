//! Reads a whole body, for the few requests that the gateway answers itself.

use bytes::Bytes;
use http_body_util::{BodyExt, LengthLimitError, Limited};

use crate::gateway::process::Context;
use crate::gateway::request::RequestBody;
use crate::gateway::request::denial::{BAD_REQUEST, BODY_TOO_LARGE, Denial};

pub async fn read_body(
    body: &mut RequestBody,
    most_bytes: usize,
    context: &Context,
) -> Result<Bytes, Denial> {
    let whole = Limited::new(body, most_bytes).collect();
    match tokio::time::timeout(context.limits.header_timeout.duration(), whole).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            Err(BODY_TOO_LARGE.because(format!("the limit is {most_bytes} bytes")))
        }
        _ => Err(BAD_REQUEST.because("the body did not arrive whole")),
    }
}
