//! The bodies that were compressed last, whose plain bytes may still be wanted for another coding.

use std::collections::VecDeque;
use std::sync::Mutex;

use crate::cache::lock;
use crate::model::content::Content;

const MAX_BYTES: u64 = 1 << 20;
const MAX_BODIES: usize = 1024;

#[derive(Default)]
pub(crate) struct RecentPlain(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    bodies: VecDeque<Content>,
    bytes: u64,
}

impl RecentPlain {
    /// Adds a body, and gives the earlier ones that it pushes out.
    pub(crate) fn add(&self, body: Content) -> Vec<Content> {
        let mut queue = lock(&self.0);
        let mut pushed_out = Vec::new();
        queue.bytes += body.len;
        while (queue.bytes > MAX_BYTES || queue.bodies.len() >= MAX_BODIES)
            && let Some(oldest) = queue.bodies.pop_front()
        {
            queue.bytes -= oldest.len;
            pushed_out.extend((oldest != body).then_some(oldest));
        }
        queue.bodies.push_back(body);
        pushed_out
    }
}
