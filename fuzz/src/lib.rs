//! Fuzz targets. Each feeds its input to a parser, by way of the whole engine where it can, and
//! panics if the answer breaks a promise.

mod configuration;
mod input;
mod proxies;
mod records;
mod sites;
mod world;

pub type Target = fn(&[u8]);

pub const TARGETS: [(&str, Target); 14] = [
    ("accept-encoding", sites::accept_encoding),
    ("cache-control", proxies::cache_control),
    ("config-file", configuration::config_file),
    ("esi", proxies::esi),
    ("keep-old", sites::keep_old),
    ("paths", sites::paths),
    ("range", sites::range),
    ("rewriting", proxies::rewriting),
    ("routes", proxies::routes),
    ("rules", sites::rules),
    ("settings", configuration::settings),
    ("splicing", records::splicing),
    ("store", sites::store),
    ("versions", sites::versions),
];

#[test]
fn every_seed_and_past_finding_passes() {
    for (name, target) in TARGETS {
        let inputs = std::fs::read_dir(format!("inputs/{name}")).unwrap();
        let replayed = inputs.map(|input| target(&std::fs::read(input.unwrap().path()).unwrap()));
        assert!(replayed.count() > 0, "{name} has no input");
    }
}
