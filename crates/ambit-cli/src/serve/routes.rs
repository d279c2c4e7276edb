//! Who may ask, and what there is to ask for.

use std::sync::Mutex;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::http::{Handler, Head, Response};
use super::panes::Request;
use super::samples::Sample;
use super::{explain, step, sync};

const PAGE: [(&str, &str, &str); 11] = [
    ("/", "text/html", include_str!("page/index.html")),
    ("/icon.svg", "image/svg+xml", include_str!("page/icon.svg")),
    ("/style.css", "text/css", include_str!("page/style.css")),
    ("/main.js", "text/javascript", include_str!("page/main.js")),
    ("/api.js", "text/javascript", include_str!("page/api.js")),
    ("/session.js", "text/javascript", include_str!("page/session.js")),
    ("/notes.js", "text/javascript", include_str!("page/notes.js")),
    ("/dom.js", "text/javascript", include_str!("page/dom.js")),
    ("/pane.js", "text/javascript", include_str!("page/pane.js")),
    ("/changes.js", "text/javascript", include_str!("page/changes.js")),
    ("/colors.js", "text/javascript", include_str!("page/colors.js")),
];

pub struct Site {
    hosts: [String; 2],
    samples: Vec<Sample>,
    /// One step runs at a time, so that the limits of a step are those of the server.
    turn: Mutex<()>,
}

impl Site {
    pub fn new(port: u16, samples: Vec<Sample>) -> Site {
        let port = if port == 80 { String::new() } else { format!(":{port}") };
        let hosts = ["127.0.0.1", "localhost"].map(|name| format!("{name}{port}"));
        Site { hosts, samples, turn: Mutex::new(()) }
    }

    /// `sample` tells which example a request is about.
    fn answer<R: DeserializeOwned, A: Serialize>(
        &self,
        body: &[u8],
        sample: fn(&R) -> usize,
        run: fn(&Sample, &R) -> A,
    ) -> Result<Response, String> {
        let request = serde_json::from_slice(body).map_err(|error| error.to_string())?;
        let sample = self.samples.get(sample(&request)).ok_or("there is no such example")?;
        let _turn = self.turn.lock();
        json(&run(sample, &request))
    }
}

fn json(value: &impl Serialize) -> Result<Response, String> {
    Ok(Response::ok("application/json", serde_json::to_string(value).map_err(|error| error.to_string())?))
}

impl Handler for Site {
    /// Any site that the user visits can send requests here. `Host` gives away one that pointed its own
    /// name at this machine, and `Origin` any other.
    fn admit(&self, head: &Head) -> Result<(), Response> {
        let forbidden = |reason| Err(Response::refusal("403 Forbidden", reason));
        let Some(host) = head.header("Host").filter(|host| self.hosts.contains(host)) else {
            return forbidden("open the playground at the address that it printed");
        };
        match head.header("Origin") {
            Some(origin) if origin == format!("http://{host}") => Ok(()),
            None if head.method == "GET" => Ok(()),
            _ => forbidden("only the playground's own page may send this"),
        }
    }

    fn respond(&self, head: &Head, body: &[u8]) -> Response {
        let file = PAGE.iter().find(|(path, ..)| *path == head.path);
        let response = match (head.method.as_str(), head.path.as_str(), file) {
            ("GET", _, Some(&(_, media_type, content))) => Ok(Response::ok(media_type, content)),
            ("GET", "/samples", _) => json(&self.samples),
            ("POST", "/sync", _) => self.answer(body, |request: &Request| request.sample, sync::run),
            ("POST", "/explain", _) => {
                self.answer(body, |row: &explain::Row| row.request.sample, explain::run)
            }
            ("POST", "/step", _) => self.answer(body, |edit: &step::Edit| edit.sample, step::run),
            _ => Ok(Response::refusal("404 Not Found", "there is nothing here")),
        };
        response.unwrap_or_else(|reason| Response::refusal("400 Bad Request", reason))
    }
}
