//! Bounds an analysis that follows calls into the bodies of functions and templates.

use super::stack;

pub struct Calls {
    /// The bodies that are being followed, by their addresses.
    open: Vec<usize>,
    /// Functions that call each other twice over would otherwise take for ever.
    pub fuel: usize,
}

impl Calls {
    pub fn new(fuel: usize) -> Self {
        Self { open: Vec::new(), fuel }
    }
}

pub trait FollowsCalls: Sized {
    fn calls(&mut self) -> &mut Calls;

    /// Follows `body`, unless it is being followed or the fuel has run out.
    fn once<B, T: Default>(&mut self, body: &B, follow: impl FnOnce(&mut Self) -> T) -> T {
        let (calls, address) = (self.calls(), std::ptr::from_ref(body).addr());
        if calls.fuel == 0 || calls.open.contains(&address) {
            return T::default();
        }
        calls.fuel -= 1;
        calls.open.push(address);
        let result = stack::grow(|| follow(self));
        self.calls().open.pop();
        result
    }
}
