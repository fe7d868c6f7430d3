//! The form as a template for the AngularJS 1.0.8 in GoCD's admin pages.
//!
//! GoCD trusts this HTML, so text from a plugin or a config enters it only through [`text`].

use crate::clients::gocd::fields::{Field, Fields, KEY_PREFIX, STORE, Usage};

/// GoCD has no style for help text, so each plugin brings its own.
const STYLE: &str = include_str!("view.css");
const ASTERISK: &str = "<span class=\"asterisk\">*</span>";

pub fn template(form: &Fields) -> String {
    let mut html = format!("<div data-plugin-style-id=\"credbay\">\n<style>\n{STYLE}</style>\n");
    html += &store_block(form);
    let help = text("Optional. It goes before every key: with `web/`, the key `token` reads `web/token`.");
    html += &block(KEY_PREFIX, "true", "Key prefix", &input(KEY_PREFIX, "text"), &help);
    html.extend(form.fields.iter().filter(|field| !field.usages.is_empty()).map(opened_block));
    html + "</div>"
}

fn store_block(form: &Fields) -> String {
    let label = format!("Store{ASTERISK}");
    if form.stores.is_empty() {
        // GoCD asks for the view only when it starts. A text field takes a store that is added later.
        let file = form.config_file.as_ref().map(|file| format!("`{}`", file.display()));
        let help = format!(
            "No store was open to GoCD when it started. Add `[stores.pipelines]` with `plugin = \"file\"` and \
             `gocd = true` to {}, and type the store's name here.",
            file.as_deref()
                .unwrap_or("the file that the server's `CREDBAY_CONFIG` names, or `config.toml` in its `CREDBAY_HOME`")
        );
        return block(STORE, "true", &label, &input(STORE, "text"), &text(&help));
    }
    // GoCD submits hidden fields too, and one store's login must not be sent to another.
    let clear = form.fields.iter().map(|field| format!("{} = '';", field.key));
    let clear: String = clear.collect();
    let options = form.stores.iter().map(|store| {
        let store = escape(store);
        format!("<option value=\"{store}\">{store}</option>")
    });
    let select = format!(
        "<select id=\"credbay-{STORE}\" ng-model=\"{STORE}\" ng-change=\"{clear}\">\
         <option value=\"\">Choose a store</option>{}</select>",
        options.collect::<String>()
    );
    let help = text("The stores that have `gocd` in credbay's config. A new one is listed once GoCD has restarted.");
    block(STORE, "true", &label, &select, &help)
}

/// One input serves every store that opens the field, with that store's own label and help.
fn opened_block(field: &Field) -> String {
    let key = &field.key;
    let chosen = |usage: &Usage| format!("{STORE} == '{}'", escape(&usage.store));
    let open: Vec<_> = field.usages.iter().map(chosen).collect();
    let open = open.join(" || ");
    let (mut label, mut help) = (String::new(), String::new());
    for usage in &field.usages {
        let asterisk = if usage.required { ASTERISK } else { "" };
        label += &when(&chosen(usage), &(text(&usage.label) + asterisk));
        help += &when(&chosen(usage), &text(&usage.help));
    }
    // A value left from an older config must be visible, or nobody could clear it.
    let shown = format!("{open} || {key}.length > 0");
    label += &when(&format!("!({open})"), key);
    help += &when(&format!("!({open})"), "The chosen store does not use this field. Clear it.");
    let kind = if field.secure { "password" } else { "text" };
    block(key, &shown, &label, &input(key, kind), &help)
}

fn input(key: &str, kind: &str) -> String {
    // "off" doesn't stop a browser from filling a password field with the admin's own password.
    let autocomplete = if kind == "password" { "new-password" } else { "off" };
    format!("<input id=\"credbay-{key}\" type=\"{kind}\" ng-model=\"{key}\" autocomplete=\"{autocomplete}\">")
}

fn block(key: &str, shown: &str, label: &str, control: &str, help: &str) -> String {
    // GoCD adds the quotes around the key.
    let error = format!("GOINPUTNAME[{key}].$error.server");
    format!(
        r#"<div class="form_item_block" ng-show="{shown}">
  <label for="credbay-{key}">{label}</label>
  {control}
  <span class="form_error" ng-show="{error}">{{{{{error}}}}}</span>
  <div class="form-help-content">{help}</div>
</div>
"#
    )
}

fn when(condition: &str, html: &str) -> String {
    format!("<span ng-show=\"{condition}\">{html}</span>")
}

/// Plain text, in which a pair of backticks marks code. It is `ng-non-bindable` as well as escaped, because
/// Angular looks for `{{` after the browser has decoded the entities.
fn text(plain: &str) -> String {
    let (mut html, mut rest) = (String::new(), plain);
    while let [before, code, after] = rest.splitn(3, '`').collect::<Vec<_>>()[..] {
        html += &format!("{}<code>{}</code>", escape(before), escape(code));
        rest = after;
    }
    format!("<span ng-non-bindable>{html}{}</span>", escape(rest))
}

/// Brackets are escaped too, because GoCD rewrites `GOINPUTNAME[…]` wherever it finds it.
fn escape(plain: &str) -> String {
    plain.chars().map(|c| if "&<>\"'{}[]".contains(c) { format!("&#{};", u32::from(c)) } else { c.into() }).collect()
}
