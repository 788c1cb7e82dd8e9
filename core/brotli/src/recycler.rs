//! Memory that one brotli encoder leaves to the next.
//!
//! An encoder's tables take over a megabyte, however short its input. Fresh from the system, they
//! cost more in page faults than a small page costs to compress.

use std::any::Any;
use std::collections::VecDeque;
use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};

use brotli::enc::{Allocator, BrotliAlloc, SliceWrapper, SliceWrapperMut};

/// Smaller blocks are cheap to get from the heap, and larger ones are seldom wanted twice.
const MIN_BLOCK: usize = 16 << 10;
const MAX_BLOCK: usize = 2 << 20;
/// For the whole process.
const MAX_SPARE_BYTES: usize = 4 << 20;

static SPARES: Mutex<Spares> = Mutex::new(Spares { blocks: VecDeque::new(), bytes: 0 });

struct Spares {
    /// Each is an empty `Vec` with the size of its allocation, the oldest first.
    blocks: VecDeque<(usize, Box<dyn Any + Send>)>,
    bytes: usize,
}

impl Spares {
    fn lock() -> MutexGuard<'static, Self> {
        SPARES.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take<T: 'static>(&mut self, size: usize) -> Option<Vec<T>> {
        let fits =
            |(spare, block): &(usize, Box<dyn Any + Send>)| *spare == size && block.is::<Vec<T>>();
        let place = self.blocks.iter().rposition(fits)?;
        let (_, block) = self.blocks.remove(place)?;
        self.bytes -= size;
        block.downcast().ok().map(|block| *block)
    }

    fn add<T: Send + 'static>(&mut self, size: usize, block: Vec<T>) {
        self.blocks.push_back((size, Box::new(block)));
        self.bytes += size;
        while self.bytes > MAX_SPARE_BYTES
            && let Some((size, _)) = self.blocks.pop_front()
        {
            self.bytes -= size;
        }
    }
}

/// The encoder's allocator.
#[derive(Clone, Copy, Debug)]
pub enum Memory {
    /// Large blocks are kept for the next encoder.
    Recycled,
    /// For slow work, where the page faults do not matter and untouched pages cost nothing.
    Fresh,
}

#[derive(Debug)]
pub struct Block<T: Send + 'static> {
    items: Vec<T>,
    is_recycled: bool,
}

impl BrotliAlloc for Memory {}

impl<T: Clone + Default + Send + 'static> Allocator<T> for Memory {
    type AllocatedMemory = Block<T>;

    fn alloc_cell(&mut self, len: usize) -> Block<T> {
        // Rounded up, so that inputs of about one length share their blocks.
        let capacity = len.checked_next_power_of_two().unwrap_or(len);
        let size = capacity.saturating_mul(size_of::<T>());
        if matches!(self, Self::Fresh) || !(MIN_BLOCK..=MAX_BLOCK).contains(&size) {
            return Block { items: vec![T::default(); len], is_recycled: false };
        }
        let spare = Spares::lock().take(size);
        let mut items = spare.unwrap_or_else(|| Vec::with_capacity(capacity));
        // Filled anew, so that no output depends on an earlier input.
        items.resize(len, T::default());
        Block { items, is_recycled: true }
    }

    fn free_cell(&mut self, _: Block<T>) {}
}

impl<T: Send + 'static> Drop for Block<T> {
    fn drop(&mut self) {
        if self.is_recycled {
            let mut items = mem::take(&mut self.items);
            items.clear();
            Spares::lock().add(items.capacity() * size_of::<T>(), items);
        }
    }
}

impl<T: Send + 'static> Default for Block<T> {
    fn default() -> Self {
        Self { items: Vec::new(), is_recycled: false }
    }
}

impl<T: Send + 'static> SliceWrapper<T> for Block<T> {
    fn slice(&self) -> &[T] {
        &self.items
    }
}

impl<T: Send + 'static> SliceWrapperMut<T> for Block<T> {
    fn slice_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_that_is_used_again_is_blank() {
        for _ in 0..3 {
            let mut block: Block<u16> = Memory::Recycled.alloc_cell(50_000);
            assert_eq!(block.slice(), vec![0; 50_000]);
            block.slice_mut().fill(7);
        }
    }

    #[test]
    fn spares_stay_within_their_bound_and_the_oldest_go() {
        let mut spares = Spares { blocks: VecDeque::new(), bytes: 0 };
        spares.add(MAX_BLOCK, Vec::<u8>::new());
        (0..2).for_each(|_| spares.add(MAX_BLOCK, Vec::<u32>::new()));
        assert_eq!(spares.bytes, MAX_SPARE_BYTES);
        assert_eq!(spares.take::<u8>(MAX_BLOCK), None);
        assert_eq!(spares.take::<u32>(MAX_BLOCK), Some(Vec::new()));
    }
}
