//! What a request's `Content-Type` says about the form in which its caller can read an error.

use http::header::CONTENT_TYPE;
use http::request::Parts;
use http::{Method, Version};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ContentKind {
    Other,
    ApplicationXml,
    TextXml,
    SoapXml,
    Grpc,
    GrpcWeb,
    GrpcWebText,
}

impl ContentKind {
    pub fn of(head: &Parts) -> Self {
        let Some(line) = head.headers.get(CONTENT_TYPE) else { return Self::Other };
        // gRPC names the encoding of its messages after a plus sign.
        let name = line.as_bytes().split(|byte| b";+".contains(byte)).next().unwrap_or_default();
        let is_post = head.method == Method::POST;
        match name.trim_ascii_end() {
            b"application/xml" => Self::ApplicationXml,
            b"application/soap" => Self::SoapXml,
            b"text/xml" => Self::TextXml,
            b"application/grpc" if is_post && head.version == Version::HTTP_2 => Self::Grpc,
            b"application/grpc-web" if is_post => Self::GrpcWeb,
            b"application/grpc-web-text" if is_post => Self::GrpcWebText,
            _ => Self::Other,
        }
    }

    /// The type of an answer to a gRPC call.
    pub fn grpc_type(self) -> Option<&'static str> {
        match self {
            Self::Grpc => Some("application/grpc"),
            Self::GrpcWeb => Some("application/grpc-web"),
            Self::GrpcWebText => Some("application/grpc-web-text"),
            Self::Other | Self::ApplicationXml | Self::TextXml | Self::SoapXml => None,
        }
    }

    /// The type of an answer in XML.
    pub fn xml_type(self) -> Option<&'static str> {
        match self {
            Self::ApplicationXml => Some("application/xml"),
            Self::TextXml => Some("text/xml"),
            Self::SoapXml => Some("application/soap+xml"),
            Self::Other | Self::Grpc | Self::GrpcWeb | Self::GrpcWebText => None,
        }
    }
}
