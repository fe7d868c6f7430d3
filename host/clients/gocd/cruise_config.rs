//! The secret configurations in GoCD's cruise-config.xml: reading them, and writing one back.

use std::collections::HashSet;
use std::fmt;

use anyhow::{Context, Result, anyhow, bail, ensure};
use roxmltree::{Document, Node};

use crate::secrets::Secret;
use crate::text;

/// One `<secretConfig>`. It has no `Debug`, because a property may be a secret in clear.
#[derive(Clone)]
pub struct SecretConfig {
    pub id: String,
    pub plugin: String,
    pub description: Option<String>,
    /// In the file's order. Empty ones are left out.
    pub properties: Vec<(String, Property)>,
    /// In the file's order, since the first that matches decides.
    pub rules: Vec<Rule>,
}

#[derive(Clone)]
pub enum Property {
    Plain(Secret),
    /// Encrypted with the server's AES key.
    Encrypted(String),
}

#[derive(Clone)]
pub struct Rule {
    /// `allow` or `deny`.
    directive: String,
    action: String,
    kind: String,
    resource: String,
}

/// Reads a whole cruise-config.xml, or a part that was cut from one. No error quotes a value.
pub fn parse(xml: &str) -> Result<Vec<SecretConfig>> {
    // Blank lines before the declaration are not XML. Where they are dropped, they still count for line numbers.
    let trimmed = xml.trim_start();
    let skipped = xml[..xml.len() - trimmed.len()].matches('\n').count();
    let document = Document::parse(trimmed).map_err(|error| match error {
        roxmltree::Error::DtdDetected => anyhow!("it has a DOCTYPE, which cruise-config.xml never has"),
        roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
            anyhow!("it is not well-formed XML: it ends too early")
        }
        roxmltree::Error::NoRootNode => anyhow!("it is not well-formed XML: it has no element"),
        // The parser's own message may quote a part of a value.
        error => {
            let (line, column) = (error.pos().row as usize + skipped, error.pos().col);
            anyhow!("it is not well-formed XML; see line {line}, column {column}")
        }
    })?;
    let elements = document.descendants().filter(|node| node.has_tag_name("secretConfig"));
    let line = |node: Node| document.text_pos_at(node.range().start).row as usize + skipped;
    elements
        .map(|node| secret_config(node).with_context(|| format!("the <secretConfig> on line {}", line(node))))
        .collect()
}

fn secret_config(node: Node) -> Result<SecretConfig> {
    let mut properties = Vec::new();
    let mut seen = HashSet::new();
    for property in children(node, "configuration").flat_map(|configuration| children(configuration, "property")) {
        let key = child_text(property, "key").context("a <property> has no <key>")?.trim().to_owned();
        ensure!(seen.insert(key.clone()), "it has the property {key:?} twice; remove one");
        // GoCD's own files often have an encrypted value on a line of its own.
        let encrypted = child_text(property, "encryptedValue").map(|text| text.split_whitespace().collect());
        let plain = child_text(property, "value").map(|text| Property::Plain(Secret::new(text.trim())));
        properties.extend(encrypted.map(Property::Encrypted).or(plain).map(|value| (key, value)));
    }
    let rules = children(node, "rules").flat_map(|rules| rules.children().filter(Node::is_element));
    Ok(SecretConfig {
        id: attribute(node, "id")?,
        plugin: attribute(node, "pluginId")?,
        description: child_text(node, "description"),
        properties,
        rules: rules.map(rule).collect::<Result<_>>()?,
    })
}

fn rule(node: Node) -> Result<Rule> {
    let directive = node.tag_name().name().to_owned();
    if directive != "allow" && directive != "deny" {
        bail!("its <rules> hold <{directive}>, which is neither <allow> nor <deny>");
    }
    Ok(Rule { directive, action: attribute(node, "action")?, kind: attribute(node, "type")?, resource: text_of(node) })
}

fn attribute(node: Node, name: &str) -> Result<String> {
    let value = node.attribute(name).map(str::to_owned);
    value.with_context(|| format!("<{}> has no `{name}`", node.tag_name().name()))
}

fn children<'a, 'input>(node: Node<'a, 'input>, name: &'static str) -> impl Iterator<Item = Node<'a, 'input>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

/// Gives `None` if the child is missing or blank.
fn child_text(node: Node, name: &'static str) -> Option<String> {
    children(node, name).next().map(text_of).filter(|text| !text.trim().is_empty())
}

/// All of an element's text, which a comment may have split.
fn text_of(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|child| child.text()).collect()
}

/// Writes the element as GoCD does. Plain properties are written in clear.
impl fmt::Display for SecretConfig {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "<secretConfig id=\"{}\" pluginId=\"{}\">", escape(&self.id), escape(&self.plugin))?;
        if let Some(description) = &self.description {
            writeln!(f, "  <description>{}</description>", escape(description))?;
        }
        writeln!(f, "  <configuration>")?;
        for (key, value) in &self.properties {
            let (tag, text) = match value {
                Property::Plain(text) => ("value", text.expose()),
                Property::Encrypted(text) => ("encryptedValue", text.as_str()),
            };
            let (key, text) = (escape(key), escape(text));
            writeln!(f, "    <property>\n      <key>{key}</key>\n      <{tag}>{text}</{tag}>\n    </property>")?;
        }
        writeln!(f, "  </configuration>")?;
        if !self.rules.is_empty() {
            writeln!(f, "  <rules>")?;
            for Rule { directive, action, kind, resource } in &self.rules {
                let (action, kind, resource) = (escape(action), escape(kind), escape(resource));
                writeln!(f, "    <{directive} action=\"{action}\" type=\"{kind}\">{resource}</{directive}>")?;
            }
            writeln!(f, "  </rules>")?;
        }
        writeln!(f, "</secretConfig>")
    }
}

/// The result is one line that is safe in an attribute, in an element and on a terminal.
fn escape(plain: &str) -> String {
    let escape = |c: char| match c {
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '"' => "&quot;".to_owned(),
        _ if text::is_unprintable(c) => format!("&#{};", u32::from(c)),
        _ => c.to_string(),
    };
    plain.chars().map(escape).collect()
}
