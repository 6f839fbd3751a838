//! The amounts that are counted for each stage, and that add up over stages.

#[derive(Clone, Copy, PartialEq)]
pub enum Item {
    /// Time averages: the customers present, and those less the service that they get.
    Number,
    Queue,
    /// The customers who hold no server. Under processor sharing they are fewer than `Queue`.
    Waiting,
    /// The servers in use.
    Busy,
    /// Rates: of the customers who arrive, and of those who find the station full.
    Offered,
    FoundFull,
    /// The customers who are lost at a full station, coming from outside and from inside the network.
    Refused,
    Lost,
    Abandoned,
    /// The preempted customers who wait again, and those who find no waiting place.
    Preempted,
    Dropped,
    Completed,
    /// The times of the completed visits, per unit time.
    Sojourns,
    Waits,
}

pub const ITEMS: usize = Item::Waits as usize + 1;

/// Is told of an amount at a stage.
pub type Tally<'a> = &'a mut dyn FnMut(usize, Item, f64);
