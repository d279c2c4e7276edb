//! The command line's grammar.

use std::path::PathBuf;

use ambit::sync::Prefer;
use ambit::{Data, Dialect, Format, Lang, Options, Schema, Text, View};
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum};

/// Keeps text and data in step: one template prints data, and reads edited text back.
#[derive(Parser)]
#[command(name = "ambit", version, after_help = EXIT_STATUS, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub common: Common,
}

impl Cli {
    /// Reads the command line, or ends the process with a message.
    pub fn read() -> Cli {
        let words: Vec<_> = std::env::args_os().skip(1).map(PathBuf::from).collect();
        let is_file =
            |word: &PathBuf| word.as_os_str().as_encoded_bytes().first().is_some_and(|&byte| byte != b'-');
        // Setting up the full grammar takes a fifth of a short run, and builds make many of those.
        let (onto, output, common) = Default::default();
        let command = match <[_; 3]>::try_from(words).ok().filter(|words| words.iter().all(is_file)) {
            Some([name, spec, data]) if name.as_os_str() == "print" => {
                Command::Print { spec, data, onto, base: None, output }
            }
            Some([name, spec, text]) if name.as_os_str() == "parse" => {
                Command::Parse { spec, texts: vec![text], onto, output }
            }
            _ => {
                return Cli::from_arg_matches(&Cli::grammar().get_matches())
                    .unwrap_or_else(|error| error.exit());
            }
        };
        Cli { command, common }
    }

    /// Every command accepts all the common options, and lists just those that it uses.
    pub fn grammar() -> clap::Command {
        let mut grammar = Cli::command();
        grammar.build();
        let tidy = |command: clap::Command| {
            let name = command.get_name().to_owned();
            command.mut_args(|arg| {
                let is_unused =
                    arg.is_global_set() && !users(arg.get_id().as_str()).split(' ').any(|user| user == name);
                arg.hide(is_unused)
            })
        };
        tidy(grammar).mut_subcommands(tidy)
    }
}

/// The commands that use a common option.
fn users(option: &str) -> &'static str {
    match option {
        "format" => "print parse invert get put",
        "entry" | "encoding" | "max" => {
            "print parse check invert sync adopt diff promote keep take explain serve get put"
        }
        "strict" => "print parse check invert sync adopt promote keep take put",
        "view" | "vars" | "fixed" => "print parse sync adopt diff promote keep take explain serve",
        "keep_unknown" => "print parse invert",
        "edits" => "print parse sync adopt diff promote keep explain",
        "private" => "print parse invert sync adopt diff promote keep take explain",
        "keep_edits" | "foreign" => "parse",
        _ => "print parse check invert sync adopt diff promote keep take explain serve",
    }
}

const EXIT_STATUS: &str = "Exit status: 0 done; 1 the inputs disagree; 2 bad usage, a bad spec, or a file that \
                           cannot be read or written.\nA file named `-` is standard input.";

#[derive(Subcommand)]
pub enum Command {
    /// Data to text
    #[command(after_help = "Example:\n  ambit print class.bit model.yaml --onto Person.java -i")]
    Print {
        /// The template or grammar
        spec: PathBuf,
        /// The data file
        data: PathBuf,
        /// Keep the layout and hand-written parts of this text
        #[arg(long, value_name = "TEXT")]
        onto: Option<PathBuf>,
        /// The data that TEXT last showed; edits to the template's own text are then kept too
        #[arg(long, value_name = "OLD_DATA", requires = "onto")]
        base: Option<PathBuf>,
        #[command(flatten)]
        output: Output,
    },
    /// Text to data
    #[command(after_help = "Example:\n  ambit parse site.conf.j2 site.conf --onto site.yaml -i")]
    Parse {
        /// The template or grammar, or the folder of a Copier or Cookiecutter template
        spec: PathBuf,
        /// The text to read, or the folder of a project; of several, the result has each one's data under its path
        #[arg(value_name = "TEXT", required = true)]
        texts: Vec<PathBuf>,
        /// Keep all of this data that the text does not show
        #[arg(long, value_name = "DATA")]
        onto: Option<PathBuf>,
        #[command(flatten)]
        output: Output,
    },
    /// Find mistakes in a spec, and what cannot run backward or may be ambiguous
    #[command(after_help = "Example:\n  ambit check class.bit --strict")]
    Check {
        /// The template, grammar or view
        spec: PathBuf,
    },
    /// Every data value that prints a text
    #[command(after_help = "Example:\n  ambit invert plan.bit plan.c --strict")]
    Invert {
        /// The template
        spec: PathBuf,
        /// The text to read
        text: PathBuf,
        /// Stop after this many readings
        #[arg(long, default_value = "100", value_name = "NUMBER")]
        limit: std::num::NonZeroUsize,
        /// Write the result to this file instead of standard output
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Carry edits both ways between data and text
    #[command(after_help = "Examples:\n  ambit sync\n  ambit sync site.conf.j2 site.yaml site.conf --check")]
    Sync(Sync),
    /// Take on texts that Ambit never printed, and leave them as they are
    #[command(
        after_help = "Examples:\n  ambit adopt\n  ambit adopt sshd_config.j2 host.yaml sshd_config --check"
    )]
    Adopt {
        #[command(flatten)]
        pair: Pair,
        /// Write nothing; show the report, and the diff of the data
        #[arg(long)]
        check: bool,
        /// Report as one line of JSON
        #[arg(long)]
        json: bool,
    },
    /// List the value edits that wait in the texts, and the overrides
    #[command(after_help = "Examples:\n  ambit diff\n  ambit diff site.conf.j2 site.yaml site.conf --json")]
    Diff {
        #[command(flatten)]
        pair: Pair,
        /// Report as one line of JSON
        #[arg(long)]
        json: bool,
    },
    /// Move overrides into the template, and sync
    #[command(after_help = "Examples:\n  ambit promote\n  ambit promote site.conf:7 --all\n  \
                            ambit promote site.conf:7 --as buffering\n  ambit promote site.conf.j2 site.yaml site.conf")]
    Promote(Promote),
    /// Make the edits that wait in a text overrides, even inside a value, and sync
    #[command(
        after_help = "Examples:\n  ambit keep site.conf:7\n  ambit keep site.conf.j2 site.yaml site.conf"
    )]
    Keep(Decide),
    /// Carry overrides into the data, with all that follows from them, and sync
    #[command(
        after_help = "Examples:\n  ambit take site.conf:7 --check\n  ambit take site.conf.j2 site.yaml site.conf"
    )]
    Take(Decide),
    /// Say where a line comes from, and why each edit on it has its home
    #[command(
        after_help = "Examples:\n  ambit explain site.conf:7\n  ambit explain site.conf.j2 site.yaml site.conf:7"
    )]
    Explain {
        /// The line. With no ambit.toml: SPEC DATA TEXT:LINE
        #[arg(value_name = "TEXT:LINE", num_args = 1..=3, required = true)]
        files: Vec<PathBuf>,
        /// Report as one line of JSON
        #[arg(long)]
        json: bool,
    },
    /// Start a small project, or write the pair for one of Copier or cruft
    #[command(after_help = "Examples:\n  ambit init demo\n  ambit init --template ../copier-python")]
    Init {
        /// The folder to put it in
        #[arg(default_value = ".")]
        folder: PathBuf,
        /// A checkout of the template, if the answers do not name one on this machine
        #[arg(long, value_name = "FOLDER")]
        template: Option<PathBuf>,
    },
    /// Data to view
    #[command(after_help = "Example:\n  ambit get titles.bix books.xml -o titles.yaml")]
    Get {
        /// The view
        #[arg(value_name = "VIEW")]
        spec: PathBuf,
        /// The data file
        data: PathBuf,
        /// Write the result to this file instead of standard output
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Edited view back to data
    #[command(after_help = "Example:\n  ambit put titles.bix titles.yaml --onto books.xml -i")]
    Put {
        /// The view
        #[arg(value_name = "VIEW")]
        spec: PathBuf,
        /// The edited view
        edited: PathBuf,
        /// The data that the view was made from
        #[arg(long, value_name = "DATA")]
        onto: PathBuf,
        #[command(flatten)]
        output: Output,
    },
    /// Open a playground on this machine
    #[command(after_help = "Example:\n  ambit serve class.bit model.yaml")]
    Serve(crate::serve::Args),
    /// Print a script that completes the command in a shell
    #[command(
        after_help = "Example:\n  ambit completions bash > ~/.local/share/bash-completion/completions/ambit"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = "Example:\n  ambit man | man -l -")]
    Man {
        /// Print the page of this command instead
        command: Option<String>,
    },
}

#[derive(Args)]
pub struct Pair {
    /// The template or grammar; without it, all pairs of ambit.toml
    #[arg(requires_all = ["data", "text"])]
    pub spec: Option<PathBuf>,
    /// The data file
    pub data: Option<PathBuf>,
    /// The text
    pub text: Option<PathBuf>,
}

#[derive(Args)]
pub struct Sync {
    #[command(flatten)]
    pub pair: Pair,
    /// Write nothing; show the diff, and exit 1 if there is one
    #[arg(long)]
    pub check: bool,
    /// Settle conflicts, and a first sync of files that disagree: data or text
    #[arg(long, value_name = "SIDE", value_parser = parsed::<Prefer>)]
    pub prefer: Option<Prefer>,
    /// Delete a file whose item is gone, and an item whose file is gone
    #[arg(long)]
    pub prune: bool,
    /// Write all that merges, mark each conflict in its text, and exit 1
    #[arg(long, conflicts_with = "prefer")]
    pub markers: bool,
    /// Keep going, and sync whenever a file changes
    #[arg(long)]
    pub watch: bool,
    /// Restore the files as they were before the last sync that wrote any
    #[arg(long, conflicts_with_all = ["check", "prefer", "prune", "markers", "watch"])]
    pub undo: bool,
    /// Report as one line of JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Decide {
    /// The text, or one line of it. With no ambit.toml: SPEC DATA TEXT[:LINE]
    #[arg(value_name = "TEXT[:LINE]", num_args = 1..=3, required = true)]
    pub files: Vec<PathBuf>,
    /// Write nothing; show the diff
    #[arg(long)]
    pub check: bool,
    /// Settle conflicts: data or text
    #[arg(long, value_name = "SIDE", value_parser = parsed::<Prefer>)]
    pub prefer: Option<Prefer>,
}

#[derive(Args)]
pub struct Promote {
    /// Only the overrides of this text, or of one line in it. With no ambit.toml: SPEC DATA TEXT[:LINE]
    #[arg(value_name = "TEXT[:LINE]", num_args = 0..=3)]
    pub files: Vec<PathBuf>,
    /// Go on even if other items or files change too, or the template lies outside the project
    #[arg(long)]
    pub all: bool,
    /// Write the values that an override spells out as words, and not as holes
    #[arg(long)]
    pub literal: bool,
    /// Make the changed words a value, in a field of this name
    #[arg(long = "as", value_name = "NAME")]
    pub name: Option<String>,
    /// Write nothing; show the diff
    #[arg(long)]
    pub check: bool,
    /// Settle conflicts: data or text
    #[arg(long, value_name = "SIDE", value_parser = parsed::<Prefer>)]
    pub prefer: Option<Prefer>,
}

#[derive(Args, Default)]
pub struct Output {
    /// Write the result to this file instead of standard output, replacing all that it has
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write the result over the --onto file
    #[arg(short, long, requires = "onto", conflicts_with = "output")]
    pub in_place: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Escape {
    Html,
    Json,
    Yaml,
    None,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Further options")]
pub struct Common {
    /// The format of the data: json, yaml, toml, xml, csv or tsv
    #[arg(long, global = true, value_parser = parsed::<Format>)]
    pub format: Option<Format>,
    /// The language of the spec, when its extension does not tell: bit, jinja, mustache, biy or bix
    #[arg(long, global = true, value_parser = parsed::<Lang>)]
    lang: Option<Lang>,
    /// The template or function to start at
    #[arg(long, global = true, value_name = "NAME")]
    entry: Option<String>,
    /// What counts as layout: exact, text, conf, c, java, js, rust, go, html, xml, python, shell, sql, yaml, ini, ios or markdown
    #[arg(long, global = true, value_name = "NAME")]
    syntax: Option<String>,
    /// Also look for imports and includes in this folder
    #[arg(short = 'I', long, global = true, value_name = "DIR")]
    include: Vec<PathBuf>,
    /// Reshape the data with this view first; repeat it for several
    #[arg(long, global = true, value_name = "FILE")]
    view: Vec<PathBuf>,
    /// Read-only data beneath the data, or a folder of it; repeat it for several, lowest first
    #[arg(long, global = true, value_name = "FILE|FOLDER")]
    vars: Vec<PathBuf>,
    /// Read-only data above the data, which takes no edits; repeat it for several
    #[arg(long, global = true, value_name = "FILE")]
    fixed: Vec<PathBuf>,
    /// A JSON Schema for the data, which gives holes their rules; repeat it for several
    #[arg(long, global = true, value_name = "FILE")]
    schema: Vec<PathBuf>,
    /// Jinja: a .bit file whose defs are filters, tests and functions; repeat it for several
    #[arg(long, global = true, value_name = "FILE")]
    functions: Vec<PathBuf>,
    /// Jinja: whose it is: jinja2, ansible, transformers, copier or cookiecutter
    #[arg(long, global = true, value_name = "NAME", value_parser = parsed::<Dialect>)]
    dialect: Option<Dialect>,
    /// Skip and keep lines that the template does not explain
    #[arg(long, global = true)]
    keep_unknown: bool,
    /// With --onto DATA: keep any edit that the data cannot take as written
    #[arg(long, global = true)]
    keep_edits: bool,
    /// Like --keep-edits, for a text that was never printed from DATA and may lack most of its lines
    #[arg(long, global = true)]
    foreign: bool,
    /// Where edits may go: data, or text to keep them all as overrides and never write the data
    #[arg(long, global = true, value_name = "HOME", value_parser = parsed::<ambit::Edits>)]
    edits: Option<ambit::Edits>,
    /// Keep the words of texts and data out of messages, reports and committed records
    #[arg(long, global = true)]
    private: bool,
    /// Fail on warnings
    #[arg(long, global = true)]
    pub strict: bool,
    /// How values are escaped
    #[arg(long, global = true)]
    escape: Option<Escape>,
    /// Jinja: drop the line break after a block tag
    #[arg(long, global = true)]
    trim_blocks: bool,
    /// Jinja: drop the blanks before a block tag
    #[arg(long, global = true)]
    lstrip_blocks: bool,
    /// Jinja: the delimiters of blocks, variables and comments, as in "[% %] [[ ]] [# #]"
    #[arg(long, global = true, value_name = "WORDS")]
    delimiters: Option<String>,
    /// The encoding of files that are not Unicode, such as latin1
    #[arg(long, global = true, value_name = "NAME")]
    encoding: Option<String>,
    /// Change a limit: file-size, nesting, recursion, output, steps, search or regex
    #[arg(long, global = true, value_name = "NAME=NUMBER")]
    max: Vec<String>,
}

fn parsed<T: std::str::FromStr<Err = ambit::Diagnostic>>(name: &str) -> Result<T, String> {
    name.parse().map_err(|error: ambit::Diagnostic| error.message().to_owned())
}

/// `--entry` is meant for the spec, so a `--view` starts at its `main`.
fn options_of_view(options: &Options) -> Options {
    let mut options = options.clone();
    options.entry = None;
    options
}

impl Common {
    pub fn options(&self, mut options: Options) -> ambit::Result<Options> {
        options.lang = self.lang;
        options.entry = self.entry.clone();
        options.delimiters = self.delimiters.clone();
        options.syntax = self.syntax.clone();
        options.include = self.include.clone();
        options.keep_unknown = self.keep_unknown;
        options.foreign = self.foreign;
        options.private = self.private;
        options.keep_edits = self.keep_edits;
        options.edits = self.edits.unwrap_or_default();
        options.escape = self.escape.map(|escape| matches!(escape, Escape::Html));
        options.escape_as = match self.escape {
            Some(Escape::Json) => Some(ambit::Escape::Json),
            Some(Escape::Yaml) => Some(ambit::Escape::Yaml),
            _ => None,
        };
        options.trim_blocks = self.trim_blocks;
        options.lstrip_blocks = self.lstrip_blocks;
        options.encoding = self.encoding.clone();
        self.max.iter().try_for_each(|setting| options.limits.set(setting))?;
        options.dialect = self.dialect.unwrap_or_default();
        options.functions =
            self.functions.iter().map(|path| Text::read(path, &options)).collect::<Result<_, _>>()?;
        for path in &self.vars {
            options.vars.extend(Data::load_all(path, &options)?);
        }
        options.fixed = self.fixed.iter().map(|path| Data::load(path, &options)).collect::<Result<_, _>>()?;
        options.schemas =
            self.schema.iter().map(|path| Schema::load(path, &options)).collect::<Result<_, _>>()?;
        let views = self.view.iter().map(|path| View::load(path, &options_of_view(&options)));
        options.views = views.collect::<Result<_, _>>()?;
        Ok(options)
    }
}
