//! The cells that wait, and the order in which they are taken.

use super::cell::Cell;
use crate::problem::options::Order;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

pub struct Frontier<F, H> {
    pub order: Order,
    /// Taken first, the newest first. Going deep finishes cells, and so frees memory.
    stack: Vec<Cell<F, H>>,
    /// The other cells. A place is empty or holds a cell and its serial number.
    places: Vec<Option<(u64, Cell<F, H>)>>,
    vacant: Vec<usize>,
    /// Both lists may name a cell that has left through the other; the serial number tells.
    by_bound: BinaryHeap<Reverse<(i64, u64, usize)>>,
    by_age: VecDeque<(u64, usize)>,
    serial: u64,
    oldest_next: bool,
}

impl<F, H> Frontier<F, H> {
    pub fn new(order: Order) -> Self {
        let (stack, places, vacant, by_bound, by_age) = Default::default();
        Self { order, stack, places, vacant, by_bound, by_age, serial: 0, oldest_next: true }
    }

    pub fn len(&self) -> usize {
        self.stack.len() + self.places.len() - self.vacant.len()
    }

    pub fn cells(&self) -> impl Iterator<Item = &Cell<F, H>> + Clone {
        self.stack.iter().chain(self.places.iter().flatten().map(|(_, cell)| cell))
    }

    /// When memory is `crowded`, the order gives way to depth first.
    pub fn push(&mut self, cell: Cell<F, H>, crowded: bool) {
        if crowded || self.order == Order::Depth {
            return self.stack.push(cell);
        }
        let place = self.vacant.pop().unwrap_or(self.places.len());
        self.places.resize_with(self.places.len().max(place + 1), || None);
        self.serial += 1;
        if self.order != Order::Oldest {
            // These integers rise with the doubles, negative ones included.
            let bits = cell.lower.to_bits() as i64;
            self.by_bound.push(Reverse((if bits < 0 { bits ^ i64::MAX } else { bits }, self.serial, place)));
        }
        if self.order != Order::Best {
            self.by_age.push_back((self.serial, place));
        }
        self.places[place] = Some((self.serial, cell));
    }

    pub fn pop(&mut self) -> Option<Cell<F, H>> {
        if let Some(cell) = self.stack.pop() {
            return Some(cell);
        }
        let oldest = self.order == Order::Oldest || (self.order == Order::Alternating && self.oldest_next);
        self.oldest_next = !self.oldest_next;
        loop {
            let (serial, place) = if oldest {
                self.by_age.pop_front()?
            } else {
                self.by_bound.pop().map(|Reverse(key)| (key.1, key.2))?
            };
            if let Some((_, cell)) = self.places[place].take_if(|(held, _)| *held == serial) {
                self.vacant.push(place);
                self.forget_stale();
                return Some(cell);
            }
        }
    }

    fn forget_stale(&mut self) {
        if self.by_bound.len() > 2 * self.places.len() {
            let places = &self.places;
            self.by_bound.retain(|Reverse(key)| places[key.2].as_ref().is_some_and(|(serial, _)| *serial == key.1));
        }
    }
}
