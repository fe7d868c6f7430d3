//! The form as a template for the AngularJS 1.0.8 in GoCD's admin pages.
//!
//! GoCD trusts this HTML, so text from a plugin or a config enters it only through [`text`].

use crate::clients::gocd::fields::{Field, Fields, KEY_PREFIX, Opening, STORE};

pub fn template(form: &Fields) -> String {
    let mut html = String::from("<div data-plugin-style-id=\"credbay\">\n");
    html += &store_block(form);
    html += &block(
        KEY_PREFIX,
        "true",
        "Key prefix",
        &input(KEY_PREFIX, "text"),
        "Optional. It is put before every key, exactly as written.",
    );
    html.extend(form.fields.iter().map(opened_block));
    html + "</div>"
}

fn store_block(form: &Fields) -> String {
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
    let help = if form.stores.is_empty() {
        "No store is open to GoCD. Set gocd = true on one in credbay's config, then restart GoCD."
    } else {
        "A store that credbay's config opens to GoCD. A new one is listed once GoCD has restarted."
    };
    block(STORE, "true", &format!("Store{ASTERISK}"), &select, help)
}

const ASTERISK: &str = "<span class=\"asterisk\">*</span>";

/// One input serves every store that opens the field, with that store's own label and help.
fn opened_block(field: &Field) -> String {
    let key = &field.key;
    let chosen = |opening: &Opening| format!("{STORE} == '{}'", escape(&opening.store));
    let open: Vec<_> = field.openings.iter().map(chosen).collect();
    let open = open.join(" || ");
    let (mut label, mut help) = (String::new(), String::new());
    for opening in &field.openings {
        let asterisk = if opening.required { ASTERISK } else { "" };
        label += &when(&chosen(opening), &(text(&opening.label) + asterisk));
        help += &when(&chosen(opening), &text(&opening.help));
    }
    // A value left from an older config must be in sight, or nobody could clear it.
    let shown = format!("{open} || {key}.length > 0");
    label += &when(&format!("!({open})"), key);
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

/// Entities alone wouldn't do: Angular looks for `{{` after the browser has decoded them.
fn text(plain: &str) -> String {
    format!("<span ng-non-bindable>{}</span>", escape(plain))
}

/// Brackets too, because GoCD rewrites `GOINPUTNAME[…]` wherever it finds it.
fn escape(plain: &str) -> String {
    let mut escaped = String::with_capacity(plain.len());
    for c in plain.chars() {
        match c {
            '&' | '<' | '>' | '"' | '\'' | '{' | '}' | '[' | ']' => {
                escaped += &format!("&#{};", u32::from(c));
            }
            _ => escaped.push(c),
        }
    }
    escaped
}
