//! Just enough HTTP for one page: one request on each connection, bounded in size and in time.
//!
//! The small server crates bound neither headers nor idle connections, and the large ones bring a runtime.

use std::borrow::Cow;
use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::{Duration, Instant};

/// Browsers send the cookies of every other program on `localhost` along.
const LONGEST_HEAD: usize = 64 << 10;
const LONGEST_BODY: usize = 1 << 20;
const PATIENCE: Duration = Duration::from_secs(5);
const WORKERS: usize = 16;

const POLICY: &str = "Content-Security-Policy: default-src 'none'; script-src 'self'; style-src 'self'; \
                      img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
                      frame-ancestors 'none'\r\n\
                      X-Content-Type-Options: nosniff\r\n\
                      Cross-Origin-Resource-Policy: same-origin\r\n\
                      Cache-Control: no-store\r\n\
                      Connection: close\r\n";

pub trait Handler: Sync {
    /// Runs before the body is read.
    fn admit(&self, head: &Head) -> Result<(), Response>;
    fn respond(&self, head: &Head, body: &[u8]) -> Response;
}

pub struct Head {
    pub method: String,
    pub path: String,
    headers: Vec<(String, String)>,
}

impl Head {
    /// The values of a repeated header are joined, so that no check sees just one of them.
    pub fn header(&self, name: &str) -> Option<String> {
        let found = self.headers.iter().filter(|(known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.clone()).reduce(|all, value| format!("{all}, {value}"))
    }
}

pub struct Response {
    status: &'static str,
    media_type: &'static str,
    body: Cow<'static, str>,
}

impl Response {
    pub fn ok(media_type: &'static str, body: impl Into<Cow<'static, str>>) -> Response {
        Response { status: "200 OK", media_type, body: body.into() }
    }

    pub fn refusal(status: &'static str, reason: impl Into<Cow<'static, str>>) -> Response {
        Response { status, media_type: "text/plain", body: reason.into() }
    }

    fn to_bytes(&self) -> Vec<u8> {
        let Response { status, media_type, body } = self;
        let length = body.len();
        let content = format!("Content-Type: {media_type}; charset=utf-8\r\nContent-Length: {length}\r\n");
        format!("HTTP/1.1 {status}\r\n{content}{POLICY}\r\n{body}").into_bytes()
    }
}

/// Runs until the process ends.
pub fn serve(listener: &TcpListener, handler: &impl Handler) {
    thread::scope(|scope| {
        for _ in 0..WORKERS {
            scope.spawn(|| {
                for stream in listener.incoming().flatten() {
                    // A client that has gone needs no answer.
                    let _ = converse(&stream, handler);
                }
            });
        }
    });
}

fn converse(mut stream: &TcpStream, handler: &impl Handler) -> io::Result<()> {
    let mut reader = Impatient::new(stream);
    // Browsers open connections ahead of need, and would take an early answer for that of a later request.
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.peek(&mut [0])?;
    let response = answer(&mut reader, handler).unwrap_or_else(|refusal| refusal);
    stream.set_write_timeout(Some(PATIENCE))?;
    stream.write_all(&response.to_bytes())?;
    stream.shutdown(Shutdown::Write)?;
    // Closing with bytes unread resets the connection, and the client would lose the answer.
    io::copy(&mut Impatient::new(stream), &mut io::sink()).map(drop)
}

fn answer(reader: &mut impl Read, handler: &impl Handler) -> Result<Response, Response> {
    let mut reader = io::BufReader::new(reader);
    let head = read_head(&mut reader)?;
    handler.admit(&head)?;
    let mut body = vec![0; body_length(&head)?];
    reader.read_exact(&mut body).map_err(|_| malformed())?;
    catch_unwind(AssertUnwindSafe(|| handler.respond(&head, &body))).map_err(|_| {
        Response::refusal("500 Internal Server Error", "this is a bug in Ambit; see its terminal")
    })
}

fn malformed() -> Response {
    Response::refusal("400 Bad Request", "the request is malformed or incomplete")
}

fn read_head(reader: &mut impl io::BufRead) -> Result<Head, Response> {
    let mut bytes = Vec::new();
    while !bytes.ends_with(b"\r\n\r\n") {
        if bytes.len() == LONGEST_HEAD {
            return Err(Response::refusal(
                "431 Request Header Fields Too Large",
                "the headers are too large",
            ));
        }
        let mut byte = [0];
        reader.read_exact(&mut byte).map_err(|_| malformed())?;
        bytes.extend(byte);
    }
    let mut headers = [httparse::EMPTY_HEADER; 100];
    let mut request = httparse::Request::new(&mut headers);
    request.parse(&bytes).map_err(|_| malformed())?;
    let (method, target) = request.method.zip(request.path).ok_or_else(malformed)?;
    let owned =
        |header: &httparse::Header| (header.name.into(), String::from_utf8_lossy(header.value).into());
    Ok(Head {
        method: method.to_owned(),
        path: target.split_once('?').map_or(target, |(path, _)| path).to_owned(),
        headers: request.headers.iter().map(owned).collect(),
    })
}

fn body_length(head: &Head) -> Result<usize, Response> {
    if head.header("Transfer-Encoding").is_some() {
        return Err(Response::refusal("411 Length Required", "a request must state its length"));
    }
    match head.header("Content-Length").map_or(Ok(0), |length| length.parse()) {
        Ok(length @ ..=LONGEST_BODY) => Ok(length),
        Ok(_) => Err(Response::refusal("413 Content Too Large", "the playground takes 1 MiB in all")),
        Err(_) => Err(malformed()),
    }
}

/// Reads until a deadline, which a trickle of bytes does not put off.
struct Impatient<'a> {
    stream: &'a TcpStream,
    deadline: Option<Instant>,
}

impl<'a> Impatient<'a> {
    fn new(stream: &'a TcpStream) -> Self {
        Impatient { stream, deadline: None }
    }
}

impl Read for Impatient<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let deadline = self.deadline.get_or_insert_with(|| Instant::now() + PATIENCE);
        let left = deadline.checked_duration_since(Instant::now()).ok_or(io::ErrorKind::TimedOut)?;
        self.stream.set_read_timeout(Some(left))?;
        self.stream.read(buffer)
    }
}
