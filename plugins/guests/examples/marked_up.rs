//! Describes its settings in HTML and AngularJS, and answers a setting's name with its text.

use credbay_sdk::{Description, Entry, Kind, Parameter, Problem, Result, Settings, Store};

const LABEL: &str = "<b>{{6*7}}</b> \"&amp;' GOINPUTNAME[x]";
const HELP: &str = "</span></div><img src=x onerror=\"throw 1\"><script>throw 2</script>{{Store}}";

struct Echo(Vec<(&'static str, String)>);

impl Store for Echo {
    fn describe() -> Description {
        let tenant = Parameter::new("tenant", Kind::Text).required();
        let secret_id = Parameter::new("secret_id", Kind::Text).secret();
        Description::new("marked-up", "1.0.0", "Echoes its settings")
            .setting(tenant.label(LABEL).help(HELP))
            .setting(secret_id.label("Pass phrase").help("Of the tenant."))
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        if settings.text("tenant") == Some("unknown") {
            Err(Problem::new("tenant", "<i>{{6*7}}</i> is no tenant"))?;
        }
        let entry = |name| Some((name, settings.text(name)?.to_owned()));
        let entries = ["tenant", "secret_id"].into_iter().filter_map(entry);
        Ok(Self(entries.collect()))
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        let found = self.0.iter().find(|(name, _)| *name == key);
        Ok(found.map(|(_, text)| Entry::new(key, text)))
    }
}

credbay_sdk::export!(Echo);
