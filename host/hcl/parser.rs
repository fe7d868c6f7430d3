//! Builds the tree of items from the tokens of either form.

use super::scanner::{Kind, Scanner, Token};
use super::{Document, Error, Item, Value};
use crate::errors::limits::JSON_DEPTH;

pub fn parse(text: &str) -> Result<Document, Error> {
    let scanner = Scanner::new(text)?;
    let is_json = scanner.is_json;
    let mut parser = Parser { scanner, peeked: None, end: 0, after_closing_brace: false, stray_token: None };
    let mut items = Vec::new();
    if is_json {
        parser.next()?;
        items = parser.json_object(1)?;
        match parser.next() {
            Ok(Token { kind: Kind::End, .. }) => {}
            Ok(Token { line, .. }) | Err(Error { line, .. }) => parser.stray(line, "there is text after the last `}`"),
        }
    } else {
        while let Some(item) = parser.item(1)? {
            items.push(item);
            parser.skip(',')?;
        }
    }
    let (unsupported_escape, stray_token) = (parser.scanner.unsupported_escape, parser.stray_token);
    Ok(Document { items, is_json, unsupported_escape, stray_token })
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    peeked: Option<Token>,
    /// Where the last token that was taken ends.
    end: usize,
    /// Whether the last token that was taken is `}`. HCL 1 forgives an error that such a token causes.
    after_closing_brace: bool,
    stray_token: Option<Error>,
}

impl Parser<'_> {
    fn next(&mut self) -> Result<Token, Error> {
        self.after_closing_brace = false;
        let token = self.peeked.take().map_or_else(|| self.scanner.next(), Ok)?;
        self.after_closing_brace = matches!(token.kind, Kind::Symbol('}'));
        if !token.span.is_empty() {
            self.end = token.span.end;
        }
        Ok(token)
    }

    /// Takes the next token if it is this symbol.
    fn skip(&mut self, symbol: char) -> Result<bool, Error> {
        self.after_closing_brace = false;
        let token = self.peeked.take().map_or_else(|| self.scanner.next(), Ok)?;
        let is_next = matches!(token.kind, Kind::Symbol(found) if found == symbol);
        self.peeked = Some(token);
        if is_next {
            self.next()?;
        }
        Ok(is_next)
    }

    fn stray(&mut self, line: usize, reason: &str) {
        self.stray_token.get_or_insert_with(|| Error::new(line, reason));
    }

    /// Reads a setting, a block or a member of a JSON object. None if the text ends before it has a value.
    fn item(&mut self, depth: usize) -> Result<Option<Item>, Error> {
        let is_json = self.scanner.is_json;
        let mut names = Vec::new();
        let mut token = self.next()?;
        let (start, line) = (token.span.start, token.line);
        loop {
            match &token.kind {
                Kind::Identifier => names.push(self.scanner.text[token.span].to_owned()),
                Kind::Quoted(name) => names.push(name.to_string()),
                _ => break,
            }
            check_depth(depth + names.len() - 1, token.line)?;
            token = self.next()?;
        }
        if is_json && names.len() > 1 {
            self.stray(line, "expected `:` after a name");
        }
        let first = match (&token.kind, names.len()) {
            (Kind::End, count) if count == 0 || is_json => return Ok(None),
            (Kind::Symbol('='), 1) | (Kind::Symbol(':'), 1..) => self.next()?,
            (Kind::Symbol('{'), 1..) if !is_json => token,
            (Kind::Symbol('{'), 0) if depth == 1 && !is_json => {
                return Err(Error::new(line, "a `{` has no name before it; if this is JSON, nothing may precede it"));
            }
            (_, 0) => return Err(Error::new(token.line, "expected a name")),
            _ if is_json => return Err(Error::new(line, "expected `:` after a name")),
            _ => return Err(Error::new(line, "expected `name = value`, or a block such as `name \"label\" { … }`")),
        };
        if matches!(first.kind, Kind::End) {
            return Ok(None);
        }
        let value = self.value(first, depth + names.len())?;
        let item = |name, value, has_label| Item { name, value, has_label, span: start..self.end, line };
        let innermost = item(names.pop().unwrap_or_default(), value, false);
        Ok(Some(names.into_iter().rfold(innermost, |label, name| item(name, Value::Object(vec![label]), true))))
    }

    fn value(&mut self, first: Token, depth: usize) -> Result<Value, Error> {
        let is_json = self.scanner.is_json;
        if matches!(first.kind, Kind::Symbol('{' | '[')) {
            check_depth(depth, first.line)?;
        }
        match first.kind {
            Kind::Quoted(text) => Ok(Value::Text(text)),
            Kind::Literal(value) => Ok(value),
            Kind::Symbol('{') if is_json => self.json_object(depth).map(Value::Object),
            Kind::Symbol('{') => self.block(first.line, depth).map(Value::Object),
            Kind::Symbol('[') => self.list(first.line, depth).map(Value::List),
            Kind::Identifier => Err(Error::new(first.line, "a value needs double quotes; there are no variables here")),
            _ => Err(Error::new(first.line, "expected a value")),
        }
    }

    /// Reads what follows a `{` on the given line.
    fn block(&mut self, line: usize, depth: usize) -> Result<Vec<Item>, Error> {
        let mut items = Vec::new();
        while !self.skip('}')? {
            match self.item(depth) {
                Ok(Some(item)) => items.push(item),
                Ok(None) => return Err(Error::new(line, "a `{` has no closing `}`")),
                Err(_) if self.after_closing_brace && self.skip('}')? => break,
                Err(error) => return Err(error),
            }
            self.skip(',')?;
        }
        Ok(items)
    }

    /// Reads what follows a `{`. To HCL 1, any token but a comma after a member closes the object.
    fn json_object(&mut self, depth: usize) -> Result<Vec<Item>, Error> {
        let mut items = Vec::new();
        while !self.skip('}')? {
            match self.item(depth) {
                Ok(Some(item)) => items.push(item),
                Ok(None) => break,
                Err(error) if self.after_closing_brace => {
                    self.stray_token.get_or_insert(error);
                    break;
                }
                Err(error) => return Err(error),
            }
            let token = self.next()?;
            match token.kind {
                Kind::Symbol(',') => continue,
                Kind::Symbol('}') | Kind::End => {}
                _ => self.stray(token.line, "expected `,` or `}`"),
            }
            break;
        }
        Ok(items)
    }

    /// Reads what follows a `[` on the given line.
    fn list(&mut self, line: usize, depth: usize) -> Result<Vec<Value>, Error> {
        let is_json = self.scanner.is_json;
        let (mut values, mut needs_comma) = (Vec::new(), false);
        loop {
            let token = self.next()?;
            match token.kind {
                Kind::Symbol(']') => return Ok(values),
                Kind::Symbol(',') => needs_comma = false,
                Kind::End => return Err(Error::new(line, "a `[` has no closing `]`")),
                _ if needs_comma => return Err(Error::new(token.line, "expected `,` or `]`")),
                Kind::Symbol('[') if is_json => self.stray(token.line, "HCL's JSON reader can't read a list in a list"),
                Kind::Literal(Value::Null) => {
                    return Err(Error::new(token.line, "HCL's JSON reader can't read `null` in a list"));
                }
                _ => {
                    needs_comma = !is_json && !matches!(token.kind, Kind::Symbol('['));
                    values.push(self.value(token, depth + 1)?);
                }
            }
        }
    }
}

fn check_depth(depth: usize, line: usize) -> Result<(), Error> {
    if depth > JSON_DEPTH {
        return Err(Error::new(line, format!("it is nested deeper than the limit of {JSON_DEPTH}")));
    }
    Ok(())
}
