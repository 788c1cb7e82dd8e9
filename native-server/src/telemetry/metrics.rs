//! The engine's statistics as OpenMetrics text.

use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use hotpress_core::__private::{Admin, Traffic};
use hotpress_core::Engine;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use crate::tls::Certificates;

pub(crate) const MEDIA_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(crate) struct Metrics(Registry);

impl Metrics {
    pub(crate) fn new(engine: Engine, admin: Arc<Admin>, certificates: Arc<Certificates>) -> Self {
        let mut registry = Registry::with_prefix("hotpress");
        registry.register_collector(Box::new(EngineCollector(engine)));
        registry.register_collector(Box::new(TrafficCollector(admin)));
        registry.register_collector(Box::new(CertificateCollector(certificates)));
        Self(registry)
    }

    pub(crate) fn render(&self) -> String {
        let mut page = String::new();
        // Writing to a string does not fail, and a scraper would refuse a page that was cut short.
        let _ = text::encode(&mut page, &self.0);
        page
    }
}

/// Reads the engine at each scrape, so that serving counts nothing twice.
#[derive(Debug)]
struct EngineCollector(Engine);

impl Collector for EngineCollector {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let stats = self.0.stats();
        for (name, help, value) in [
            ("cache_bytes", "Bytes in the cache, bookkeeping included", stats.cache_bytes),
            (
                "cache_budget_bytes",
                "The most bytes that the cache may hold",
                stats.cache_budget_bytes,
            ),
            ("cache_items", "Entries and variants in the cache", stats.cache_items),
            ("flights", "Loads and compressions under way", stats.flights),
        ] {
            let gauge = encoder.encode_descriptor(name, help, None, MetricType::Gauge)?;
            ConstGauge::new(value).encode(gauge)?;
        }
        for (name, help, value) in [
            ("evictions", "Items dropped to make room", stats.evictions),
            ("loads", "Bodies loaded from files or the origin", stats.loads),
            ("saved_bytes", "Bytes that compression has spared clients", stats.saved_bytes),
            ("origin_errors", "Requests to the origin that failed", stats.origin_errors),
            ("store_hits", "Sound entries read from the store", stats.store_hits),
            ("store_writes", "Entries written to the store", stats.store_writes),
            ("store_errors", "Failed uses of the store, and damaged entries", stats.store_errors),
        ] {
            let counter = encoder.encode_descriptor(name, help, None, MetricType::Counter)?;
            ConstCounter::new(value).encode(counter)?;
        }
        let help = "Compressions: fast where a request waited, best in the background";
        let mut family =
            encoder.encode_descriptor("compressions", help, None, MetricType::Counter)?;
        for row in &stats.compressions {
            let labels = [("coding", row.coding), ("effort", row.effort)];
            ConstCounter::new(row.count).encode(family.encode_family(&labels)?)?;
        }
        Ok(())
    }
}

#[derive(Debug)]
struct TrafficCollector(Arc<Admin>);

impl Collector for TrafficCollector {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let Traffic { answered, forwarded, not_stored, latencies, total_latency, .. } =
            self.0.traffic();
        let help = "Requests, by status and by what the cache did";
        let mut family = encoder.encode_descriptor("requests", help, None, MetricType::Counter)?;
        for row in &answered {
            let status = row.status.to_string();
            let site = (!row.site.is_empty()).then_some(("site", &*row.site));
            let labels: Vec<_> =
                [("status", &*status), ("cache", row.cache)].into_iter().chain(site).collect();
            ConstCounter::new(row.count).encode(family.encode_family(&labels)?)?;
        }
        for (name, help, counts) in [
            ("forwarded", "Requests that the cache could not answer alone, by reason", forwarded),
            ("not_stored", "Responses that were not stored, by reason", not_stored),
        ] {
            let mut family = encoder.encode_descriptor(name, help, None, MetricType::Counter)?;
            for (reason, count) in counts {
                ConstCounter::new(count).encode(family.encode_family(&[("reason", reason)])?)?;
            }
        }
        let buckets: Vec<_> = latencies
            .iter()
            .map(|&(bound, count)| {
                (bound.map_or(f64::INFINITY, |bound| bound.as_secs_f64()), count)
            })
            .collect();
        let count = buckets.iter().map(|(_, count)| count).sum();
        let (name, help) =
            ("request_duration_seconds", "Time from a request's head to its response's");
        let mut histogram = encoder.encode_descriptor(name, help, None, MetricType::Histogram)?;
        histogram.encode_histogram::<NoLabelSet>(total_latency.as_secs_f64(), count, &buckets, None)
    }
}

#[derive(Debug)]
struct CertificateCollector(Arc<Certificates>);

impl Collector for CertificateCollector {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let expiries = self.0.expiries();
        if expiries.is_empty() {
            return Ok(());
        }
        let name = "certificate_expiry_timestamp_seconds";
        let help = "When a name's certificate runs out, or 0 while it has none";
        let mut family = encoder.encode_descriptor(name, help, None, MetricType::Gauge)?;
        for (host, expiry) in expiries {
            let since_epoch =
                expiry.and_then(|time| time.duration_since(SystemTime::UNIX_EPOCH).ok());
            let gauge = ConstGauge::new(since_epoch.unwrap_or_default().as_secs());
            gauge.encode(family.encode_family(&[("name", &*host)])?)?;
        }
        Ok(())
    }
}
