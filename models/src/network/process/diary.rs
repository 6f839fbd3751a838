//! Who does what, in words.

use crate::network::parameters::Network;

/// What a customer does, perhaps at a desk.
#[derive(Clone, Copy)]
pub enum Deed {
    Arrives,
    Joins(usize),
    HasATaskDone(usize),
    IsDone(usize),
    GivesUp(usize),
    IsBlocked,
    IsLost,
    Leaves,
}

/// The account of the current event.
#[derive(Clone)]
pub struct Diary {
    classes: Vec<String>,
    pub nodes: Vec<String>,
    desks: Vec<String>,
    account: String,
    /// The class and the `id` of the customer that it has last spoken of.
    subject: Option<(usize, u64)>,
}

impl Diary {
    pub fn new(network: &Network) -> Self {
        let mut desks = Vec::new();
        for node in &network.nodes {
            desks.extend((1..=node.copies).map(|copy| match node.copies {
                1 => node.name.clone(),
                _ => format!("{}[{copy}]", node.name),
            }));
        }
        Self {
            classes: network
                .classes
                .iter()
                .map(|class| class.name.clone())
                .collect(),
            nodes: network.nodes.iter().map(|node| node.name.clone()).collect(),
            desks,
            account: String::new(),
            subject: None,
        }
    }

    pub fn take(&mut self) -> String {
        self.subject = None;
        std::mem::take(&mut self.account)
    }

    pub fn note_at_desk(&mut self, desk: usize, is_change_of_shift: bool) {
        self.account = match is_change_of_shift {
            true => format!("the shift at {} changes", self.desks[desk]),
            false => format!("the least served at {} catch up", self.desks[desk]),
        };
    }

    pub fn note_event_at(&mut self, desk: usize, event: &str) {
        self.account = format!("{event} at {}", self.desks[desk]);
    }

    #[cold]
    pub fn note(&mut self, (class, id): (usize, u64), node: usize, deed: Deed) {
        self.account += &match self.subject.replace((class, id)) {
            Some(last) if last == (class, id) => ", ".into(),
            _ if self.account.is_empty() => format!("{} {id} ", self.classes[class]),
            _ => format!("; {} {id} ", self.classes[class]),
        };
        self.account += &match deed {
            Deed::Arrives => "arrives".into(),
            Deed::Joins(desk) => format!("joins {}", self.desks[desk]),
            Deed::HasATaskDone(desk) => format!("has a task done at {}", self.desks[desk]),
            Deed::IsDone(desk) => format!("is done at {}", self.desks[desk]),
            Deed::GivesUp(desk) => format!("gives up at {}", self.desks[desk]),
            Deed::IsBlocked => format!("is blocked by {}", self.nodes[node]),
            Deed::IsLost => format!("is lost at {}", self.nodes[node]),
            Deed::Leaves => "leaves".into(),
        };
    }
}
