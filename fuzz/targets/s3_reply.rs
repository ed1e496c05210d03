//! Any bytes as a reply, and any text through a request's XML and back.

#![no_main]

#[path = "../../src/s3/xml.rs"]
mod xml;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(reply) = xml::Element::parse(bytes) {
        std::hint::black_box(reply.all("Contents").filter_map(|entry| entry.get("Owner/ID")).count());
    }
    if let Ok(text) = std::str::from_utf8(bytes) {
        let written = xml::document("R", &xml::leaf("Key", text));
        assert_eq!(xml::Element::parse(written.as_bytes()).unwrap().get("Key").unwrap_or_default(), text);
    }
});
