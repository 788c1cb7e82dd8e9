//! `hotpress precompress`: best-level `.br` and `.gz` files beside their sources.

use std::cmp::Reverse;
use std::fs;
use std::io::{self, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::thread;

use clap::ArgMatches;
use hotpress_core::__private::{Precompressed, parse_size};
use indicatif::HumanBytes;
use tempfile::NamedTempFile;

use crate::config::{Input, flags};
use crate::disk::walk;
use crate::telemetry::progress;

#[derive(Debug)]
pub(super) struct Precompress {
    folder: PathBuf,
    threads: NonZeroUsize,
    max_file_size: u64,
}

/// One copy to make of one file.
struct Job {
    source: PathBuf,
    len: u64,
    kind: Precompressed,
}

/// What became of a job. The number is the size of the compressed copy.
enum Outcome {
    Written(u64),
    Current(u64),
    NoGain,
}

impl Precompress {
    pub(super) fn read(matches: &ArgMatches, input: &Input) -> Result<Self, String> {
        Ok(Self {
            folder: matches.get_one("path").cloned().unwrap_or_default(),
            threads: input.threads()?,
            max_file_size: input.value(&flags::MAX_SOURCE_SIZE, parse_size)?,
        })
    }

    pub(super) fn run(&self) -> Result<(), String> {
        walk::require_folder(&self.folder, "precompress").map_err(|error| error.to_string())?;
        let (jobs, mut faults) = self.jobs();
        let mut done = Vec::new();
        for (job, outcome) in self.perform(&jobs) {
            match outcome {
                Ok(outcome) => done.push((job, outcome)),
                Err(error) => faults.push(format!("{:?}: {error}", job.target())),
            }
        }
        for &kind in Precompressed::ALL {
            let _ = writeln!(io::stdout(), "{}", summary(kind, &done));
        }
        if faults.is_empty() { Ok(()) } else { Err(faults.join("\nerror: ")) }
    }

    /// The copies to make, and the errors met in listing files. The largest file comes first, so
    /// that no thread is left with a long job at the end.
    fn jobs(&self) -> (Vec<Job>, Vec<String>) {
        let (mut jobs, mut faults) = (Vec::new(), Vec::new());
        for file in walk::files("", &self.folder) {
            match file {
                Ok(file) if !Precompressed::suits(&file.url_path, file.len) => {}
                Ok(file) if file.len > self.max_file_size => {
                    let _ = writeln!(
                        io::stderr(),
                        "skipping {:?}: it is over --max-file-size",
                        file.path
                    );
                }
                Ok(walk::File { path, len, .. }) => {
                    jobs.extend(Precompressed::ALL.iter().map(|&kind| Job {
                        source: path.clone(),
                        len,
                        kind,
                    }));
                }
                Err(error) => faults.push(error.to_string()),
            }
        }
        jobs.sort_by_key(|job| Reverse(job.len));
        (jobs, faults)
    }

    fn perform<'a>(&self, jobs: &'a [Job]) -> Vec<(&'a Job, io::Result<Outcome>)> {
        let bar = progress::bar(
            "compressing {wide_bar} {percent}%",
            jobs.iter().map(|job| job.len).sum(),
        );
        let queue = Mutex::new(jobs.iter());
        let work = || {
            let taken = std::iter::from_fn(|| queue.lock().ok()?.next());
            taken
                .map(|job| (job, job.perform()))
                .inspect(|(job, _)| bar.inc(job.len))
                .collect::<Vec<_>>()
        };
        let outcomes = thread::scope(|scope| {
            // This thread works too, so the jobs get done even if no other can start.
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
            let others: Vec<_> = (1..self.threads.get()).filter_map(spawn).collect();
            let mut outcomes = work();
            for other in others {
                outcomes
                    .extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            outcomes
        });
        bar.finish_and_clear();
        outcomes
    }
}

impl Job {
    fn target(&self) -> PathBuf {
        let mut name = self.source.clone().into_os_string();
        name.push(self.kind.suffix());
        name.into()
    }

    fn perform(&self) -> io::Result<Outcome> {
        let (source, target) = (fs::read(&self.source)?, self.target());
        let may_be_current =
            fs::metadata(&target).is_ok_and(|found| found.is_file() && found.len() < self.len);
        if may_be_current
            && let Ok(copy) = fs::read(&target)
            && self.kind.is_current(&copy, &source)
        {
            return Ok(Outcome::Current(copy.len() as u64));
        }
        let Some(copy) = self.kind.compress(&source) else {
            // Another server would send an outdated copy without checking it.
            return match fs::remove_file(target) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
                _ => Ok(Outcome::NoGain),
            };
        };
        // The temporary name starts with a dot, so the file is never served half written.
        let mut file = NamedTempFile::new_in(target.parent().unwrap_or(Path::new(".")))?;
        file.write_all(&copy)?;
        file.as_file().set_permissions(fs::metadata(&self.source)?.permissions())?;
        file.persist(target)?;
        Ok(Outcome::Written(copy.len() as u64))
    }
}

fn summary(kind: Precompressed, done: &[(&Job, Outcome)]) -> String {
    let (mut written, mut current, mut before, mut after) = (0, 0, 0, 0);
    for (job, outcome) in done.iter().filter(|(job, _)| job.kind == kind) {
        written += usize::from(matches!(outcome, Outcome::Written(_)));
        current += usize::from(matches!(outcome, Outcome::Current(_)));
        before += job.len;
        after += match *outcome {
            Outcome::Written(len) | Outcome::Current(len) => len,
            Outcome::NoGain => job.len,
        };
    }
    let saved = before.saturating_sub(after) * 100 / before.max(1);
    let (suffix, before, after) = (kind.suffix(), HumanBytes(before), HumanBytes(after));
    format!(
        "{suffix}: {written} written, {current} already current; {before} to {after}, {saved}% saved"
    )
}
