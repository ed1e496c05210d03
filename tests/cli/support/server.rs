//! A small S3 on loopback, whose script can answer in its place or spoil its answers.

use std::collections::{BTreeMap, HashMap};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::Work;

#[derive(Debug, Clone)]
pub struct Request {
    pub method: String,
    /// `/BUCKET/KEY`, decoded.
    pub path: String,
    pub query: HashMap<String, String>,
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
    /// How many requests with this method, path and query came before.
    pub repeats: usize,
}

#[derive(Clone, Default)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    /// Close the connection after this much of the body. Status 0 closes it before any reply.
    pub cut_at: Option<usize>,
    /// Stay silent for this long, at the cut or else before the reply.
    pub stall: Duration,
}

type Objects = BTreeMap<String, Vec<u8>>;
/// Gets the request, and a way to the honest answer.
type Script = dyn Fn(&Request, &dyn Fn(&Request) -> Reply) -> Reply + Send + Sync;

#[derive(Clone)]
pub struct Server {
    pub url: String,
    /// By `/BUCKET/KEY`.
    pub objects: Arc<Mutex<Objects>>,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Request {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    pub fn is_listing(&self) -> bool {
        self.query.contains_key("encoding-type")
    }

    /// Whether it fetches a log object.
    pub fn is_download(&self) -> bool {
        self.method == "GET" && self.query.is_empty() && !self.path.ends_with(".json")
    }
}

impl Reply {
    pub fn ok(body: impl Into<Vec<u8>>) -> Self {
        Self { status: 200, body: body.into(), ..Self::default() }
    }

    pub fn error(status: u16, code: &str) -> Self {
        Self::error_with(status, code, "")
    }

    pub fn error_with(status: u16, code: &str, more: &str) -> Self {
        let body = format!(
            "<Error><Code>{code}</Code><Message>It went wrong.</Message>{more}<RequestId>REQ42</RequestId></Error>"
        );
        Self { status, ..Self::ok(body) }.header("content-type", "application/xml")
    }

    pub fn header(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.retain(|(other, _)| *other != name);
        self.headers.push((name, value.to_string()));
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }
}

fn etag(body: &[u8]) -> String {
    format!("\"{:032x}\"", twox_hash::XxHash3_128::oneshot(body))
}

fn list(objects: &Objects, request: &Request) -> Reply {
    let get = |name: &str| request.query.get(name).map_or("", String::as_str);
    let (bucket, after) = (
        format!("{}/", request.path.trim_end_matches('/')),
        get("continuation-token").max(get("start-after")).max(get("marker")),
    );
    let keys = objects.iter().filter_map(|(path, body)| Some((path.strip_prefix(&bucket)?, body)));
    let page_size = get("max-keys").parse().unwrap_or(1000);
    let mut page: Vec<_> =
        keys.filter(|(key, _)| key.starts_with(get("prefix")) && *key > after).take(page_size + 1).collect();
    let is_truncated = page.len() > page_size;
    page.truncate(page_size);
    let entries = page.iter().map(|(key, body)| {
        let (key, size, etag) = (utf8_percent_encode(key, NON_ALPHANUMERIC).to_string().replace("%20", "+"), body.len(), etag(body));
        format!("<Contents><Key>{key}</Key><Size>{size}</Size><ETag>{etag}</ETag><LastModified>2026-12-01T12:00:00Z</LastModified></Contents>")
    });
    let token = page
        .last()
        .filter(|_| is_truncated)
        .map(|(key, _)| format!("<NextContinuationToken>{key}</NextContinuationToken>"));
    let v2 = if get("list-type") == "2" {
        format!("<KeyCount>{}</KeyCount>{}", page.len(), token.unwrap_or_default())
    } else {
        String::new()
    };
    let entries: String = entries.collect();
    Reply::ok(format!(
        "<ListBucketResult><EncodingType>url</EncodingType><IsTruncated>{is_truncated}</IsTruncated>{v2}{entries}</ListBucketResult>"
    ))
}

fn honest(objects: &mut Objects, request: &Request) -> Reply {
    // A bucket's settings are kept like objects.
    let path = request.query.keys().fold(request.path.clone(), |path, name| format!("{path}?{name}"));
    let current = objects.get(&path).map(|body| etag(body));
    let is_stale = request.headers.get("if-match").is_some_and(|wanted| Some(wanted) != current.as_ref());
    match (request.method.as_str(), objects.get(&path)) {
        _ if is_stale || (request.header("if-none-match") == "*" && current.is_some()) => {
            Reply::error(412, "PreconditionFailed")
        }
        ("GET", _) if request.is_listing() => list(objects, request),
        ("HEAD", _) => Reply::ok("").header("x-amz-bucket-region", "us-east-1"),
        ("GET", None) => Reply::error(404, "NoSuchKey"),
        ("GET", Some(body)) => match request.header("range").trim_start_matches("bytes=").split_once('-') {
            None => Reply::ok(body.clone()),
            Some((first, last)) => {
                let range = first.parse().unwrap()..=last.parse().unwrap_or(body.len() - 1);
                Reply { status: 206, ..Reply::ok(&body[range.clone()]) }
                    .header("content-range", format!("bytes {first}-{}/{}", range.end(), body.len()))
            }
        }
        .header("etag", etag(body)),
        ("PUT", _) => {
            let body = objects
                .get(&*percent_decode_str(request.header("x-amz-copy-source")).decode_utf8_lossy())
                .unwrap_or(&request.body)
                .clone();
            let reply = Reply::ok("").header("etag", etag(&body));
            objects.insert(path, body);
            reply
        }
        _ => {
            for key in String::from_utf8_lossy(&request.body).split("<Key>").skip(1) {
                objects.remove(&format!("{}/{}", request.path, key.split('<').next().unwrap()));
            }
            Reply::ok("<DeleteResult/>")
        }
    }
}

fn read_request(reader: &mut impl BufRead) -> Option<Request> {
    let head: Vec<String> =
        reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let [method, target, _] = head.first()?.split(' ').collect::<Vec<_>>()[..] else { return None };
    let url = reqwest::Url::parse("http://server").unwrap().join(target).ok()?;
    let headers: HashMap<_, String> = head[1..]
        .iter()
        .filter_map(|line| line.split_once(": "))
        .map(|(name, value)| (name.to_lowercase(), value.into()))
        .collect();
    let mut body = Vec::new();
    reader
        .take(headers.get("content-length").map_or(0, |length| length.parse().unwrap()))
        .read_to_end(&mut body)
        .ok()?;
    let path = percent_decode_str(url.path()).decode_utf8_lossy().into();
    Some(Request {
        method: method.into(),
        path,
        query: url.query_pairs().into_owned().collect(),
        headers,
        body,
        repeats: 0,
    })
}

impl Server {
    pub fn honest() -> Self {
        Self::scripted(|request, honest| honest(request))
    }

    pub fn scripted(
        script: impl Fn(&Request, &dyn Fn(&Request) -> Reply) -> Reply + Send + Sync + 'static,
    ) -> Self {
        let (listener, script) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(script));
        let server = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            objects: Arc::default(),
            requests: Arc::default(),
        };
        let handle = server.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (server, script) = (server.clone(), script.clone());
                std::thread::spawn(move || server.converse(&stream, &*script));
            }
        });
        handle
    }

    fn converse(&self, mut stream: &TcpStream, script: &Script) -> Option<()> {
        let mut reader = BufReader::new(stream);
        loop {
            let mut request = read_request(&mut reader)?;
            request.repeats = self
                .requests(|other| {
                    (&other.method, &other.path, &other.query)
                        == (&request.method, &request.path, &request.query)
                })
                .len();
            self.requests.lock().unwrap().push(request.clone());
            let Reply { status, headers, body, cut_at, stall } =
                script(&request, &|request| honest(&mut self.objects.lock().unwrap(), request));
            std::thread::sleep(if cut_at.is_none() { stall } else { Duration::ZERO });
            let headers: String =
                headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
            let head = format!(
                "HTTP/1.1 {} X\r\n{headers}content-length: {}\r\n\r\n",
                Some(status).filter(|&status| status > 0)?,
                body.len()
            );
            let sent =
                if request.method == "HEAD" { 0 } else { cut_at.unwrap_or(body.len()).min(body.len()) };
            stream.write_all(&[head.as_bytes(), &body[..sent]].concat()).ok()?;
            if cut_at.is_some() {
                std::thread::sleep(stall);
                return None;
            }
        }
    }

    pub fn put(&self, path: &str, body: impl Into<Vec<u8>>) {
        self.objects.lock().unwrap().insert(path.into(), body.into());
    }

    pub fn paths(&self, start: &str) -> Vec<String> {
        self.objects.lock().unwrap().keys().filter(|path| path.starts_with(start)).cloned().collect()
    }

    pub fn requests(&self, is_wanted: impl Fn(&Request) -> bool) -> Vec<Request> {
        self.requests.lock().unwrap().iter().filter(|request| is_wanted(request)).cloned().collect()
    }

    /// The paths of the log objects fetched since the last call, sorted.
    pub fn take_downloads(&self) -> Vec<String> {
        let mut paths: Vec<_> = self
            .requests
            .lock()
            .unwrap()
            .drain(..)
            .filter(Request::is_download)
            .map(|request| request.path)
            .collect();
        paths.sort();
        paths
    }

    pub fn work(&self) -> Work {
        Work::new().env("AWS_ENDPOINT_URL", &self.url)
    }
}

/// The same request, for a page of so many keys.
pub fn paged(request: &Request, keys: usize) -> Request {
    let mut request = request.clone();
    request.query.extend(request.is_listing().then(|| ("max-keys".into(), keys.to_string())));
    request
}
