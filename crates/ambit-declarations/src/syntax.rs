//! Reads declarations and type expressions.

use ambit_base::scan::{Name, Parsed, Scanner};
use ambit_base::source::Span;

/// A type as it is written, with its names not yet looked up.
#[derive(Clone, Debug)]
pub struct Written {
    pub span: Span,
    pub(super) form: Form,
}

#[derive(Clone, Debug)]
pub(super) enum Form {
    Applied(Name, Vec<Written>),
    List(Box<Written>),
    Tuple(Vec<Written>),
    Record(Vec<(Name, Written)>),
    Function(Box<Written>, Box<Written>),
}

/// One `data` or `type` declaration, not yet checked.
#[derive(Clone, Debug)]
pub struct Declaration {
    pub(super) name: Name,
    pub(super) parameters: Vec<Name>,
    pub(super) body: Body,
}

#[derive(Clone, Debug)]
pub(super) enum Body {
    Synonym(Written),
    Data(Vec<Variant>),
}

#[derive(Clone, Debug)]
pub(super) struct Variant {
    pub name: Name,
    pub labels: Vec<Name>,
    pub fields: Vec<Written>,
}

impl Declaration {
    pub(super) fn constructor_names(&self) -> impl Iterator<Item = &Name> {
        let variants = match &self.body {
            Body::Data(variants) => &variants[..],
            Body::Synonym(_) => &[],
        };
        variants.iter().map(|variant| &variant.name)
    }
}

const KEYWORDS: [&str; 3] = ["data", "newtype", "type"];

/// The declaration that comes next, if one does. It ends before the next line that is indented no
/// further than its keyword, unless that line starts with `|` or `deriving`.
pub fn declaration(scanner: &mut Scanner) -> Parsed<Option<Declaration>> {
    let Some(keyword) = KEYWORDS.into_iter().find(|keyword| scanner.sees(keyword)) else { return Ok(None) };
    let column = scanner.column(scanner.next_start());
    scanner.take(keyword.len());
    let outer = scanner.fence.replace(column);
    let declaration = after_keyword(scanner, keyword);
    scanner.fence = outer;
    declaration.map(Some)
}

fn after_keyword(scanner: &mut Scanner, keyword: &str) -> Parsed<Declaration> {
    let name = capitalised(scanner, "the name of a type")?;
    let mut parameters = Vec::new();
    while scanner.peek_name().is_some_and(|name| !name.starts_with(char::is_uppercase)) {
        parameters.push(scanner.name("a parameter")?);
    }
    scanner.expect("=")?;
    if keyword == "type" {
        return Ok(Declaration { name, parameters, body: Body::Synonym(type_expression(scanner)?) });
    }
    let mut variants = vec![variant(scanner)?];
    while unfenced(scanner, |scanner| scanner.eat("|")) {
        variants.push(variant(scanner)?);
    }
    if unfenced(scanner, |scanner| scanner.eat("deriving")) {
        atom(scanner)?;
    }
    Ok(Declaration { name, parameters, body: Body::Data(variants) })
}

fn unfenced<T>(scanner: &mut Scanner, read: impl FnOnce(&mut Scanner) -> T) -> T {
    let fence = scanner.fence.take();
    let result = read(scanner);
    scanner.fence = fence;
    result
}

fn capitalised(scanner: &mut Scanner, what: &str) -> Parsed<Name> {
    match scanner.peek_name() {
        Some(name) if name.starts_with(char::is_uppercase) => scanner.name(what),
        _ => Err(scanner.expected(&format!("{what}, starting with a capital"))),
    }
}

fn variant(scanner: &mut Scanner) -> Parsed<Variant> {
    let name = capitalised(scanner, "a constructor")?;
    let (labels, fields) = if scanner.eat("{") {
        unfenced(scanner, labelled)?.into_iter().unzip()
    } else {
        (Vec::new(), atoms(scanner)?)
    };
    Ok(Variant { name, labels, fields })
}

/// A type, with `->` for functions. It ends at the scanner's fence, or where no type can go on.
pub fn type_expression(scanner: &mut Scanner) -> Parsed<Written> {
    let (depth, start) = (scanner.descend()?, scanner.next_start());
    let is_named = scanner.peek_name().is_some();
    let mut written = atom(scanner)?;
    if let (true, Form::Applied(_, arguments)) = (is_named, &mut written.form) {
        *arguments = atoms(scanner)?;
        written.span = scanner.since(start);
    }
    if scanner.eat("->") {
        let form = Form::Function(Box::new(written), Box::new(type_expression(scanner)?));
        written = Written { span: scanner.since(start), form };
    }
    scanner.ascend(depth);
    Ok(written)
}

fn atoms(scanner: &mut Scanner) -> Parsed<Vec<Written>> {
    let is_type = |name: &str| name != "deriving" && !KEYWORDS.contains(&name);
    let mut all = Vec::new();
    while scanner.peek_name().is_some_and(is_type) || scanner.ahead().starts_with(['(', '[', '{', '!']) {
        // Haskell's strictness mark says nothing about the data.
        scanner.eat("!");
        all.push(atom(scanner)?);
    }
    Ok(all)
}

fn atom(scanner: &mut Scanner) -> Parsed<Written> {
    let start = scanner.next_start();
    let form = if scanner.eat("[") {
        let item = type_expression(scanner)?;
        scanner.expect("]")?;
        Form::List(Box::new(item))
    } else if scanner.eat("{") {
        Form::Record(unfenced(scanner, labelled)?)
    } else if scanner.eat("(") {
        match <[Written; 1]>::try_from(separated(scanner, ")", type_expression)?) {
            Ok([only]) => only.form,
            Err(items) => Form::Tuple(items),
        }
    } else {
        Form::Applied(scanner.name("a type")?, Vec::new())
    };
    Ok(Written { span: scanner.since(start), form })
}

/// The fields after a `{`. Several labels may share a type, as in `{x, y :: Int}`.
fn labelled(scanner: &mut Scanner) -> Parsed<Vec<(Name, Written)>> {
    let label = |scanner: &mut Scanner| match scanner.sees_string() {
        true => scanner.string(),
        false => scanner.name("a field"),
    };
    let groups = separated(scanner, "}", |scanner| {
        let mut labels = vec![label(scanner)?];
        while scanner.eat(",") {
            labels.push(label(scanner)?);
        }
        if !scanner.eat("::") {
            scanner.expect(":")?;
        }
        scanner.eat("!");
        let ty = type_expression(scanner)?;
        Ok(labels.into_iter().map(move |label| (label, ty.clone())))
    })?;
    Ok(groups.into_iter().flatten().collect())
}

fn separated<T>(
    scanner: &mut Scanner,
    close: &str,
    item: impl Fn(&mut Scanner) -> Parsed<T>,
) -> Parsed<Vec<T>> {
    let mut items = Vec::new();
    while !scanner.eat(close) {
        items.push(item(scanner)?);
        if !scanner.eat(",") {
            scanner.expect(close)?;
            break;
        }
    }
    Ok(items)
}
