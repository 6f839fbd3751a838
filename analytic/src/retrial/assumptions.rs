//! What each method assumes, for the rows that none of them reaches.

use crate::{Method, Sheet};
use regenq_models::internal::orbit_grows;
use regenq_models::retrial::{Policy, Retrial};

pub fn explain(model: &Retrial, sheet: &mut Sheet) {
    let classes = || {
        model
            .classes
            .iter()
            .enumerate()
            .filter(|(_, class)| class.rate() > 0.0)
    };
    let is_poisson = classes().all(|(_, class)| class.arrival.is_poisson());
    let has_phases = classes().all(|(_, class)| class.service.phases().is_some());
    let orbits = classes()
        .filter(|&(index, _)| model.has_orbit(index) && !orbit_grows(model, index))
        .count();
    let is_regular =
        model.policy == Policy::Constant || classes().all(|(index, _)| !orbit_grows(model, index));
    let method = |name| {
        Method::named(name)
            .needs(is_poisson, "Poisson arrivals")
            .needs(is_regular, "stable orbits under the linear policy")
    };
    let sizes = ["orbit", "orbit_at_arrivals", "queue"];
    let means = [&sizes[..], &["wait", "first_wait", "sojourn", "number"]].concat();
    let methods = [
        method("balance").giving_means(&["utilization", "blocking", "throughput", "growth"]),
        method("service-law").giving_laws(&["completion"]),
        method("truncation")
            .giving_means(&["empty"])
            .needs(has_phases, "service of phase type"),
    ];
    let of_orbits = [
        method("balance").giving_means(&["max_throughput"]),
        method("single-orbit")
            .giving_means(&means)
            .needs(orbits <= 1, "only one stable orbit"),
        method("truncation")
            .giving_means(&means)
            .needs(has_phases, "service of phase type"),
        method("qbd")
            .giving_laws(&sizes)
            .needs(orbits <= 1, "only one stable orbit")
            .needs(model.policy == Policy::Constant, "the constant policy")
            .needs(has_phases, "service of phase type"),
    ];

    sheet.explain("", methods.clone());
    for (index, class) in classes() {
        let with_orbit =
            |method: Method<'static>| method.needs(model.has_orbit(index), "a class with an orbit");
        sheet.explain(&class.name, methods.clone());
        sheet.explain(&class.name, of_orbits.clone().map(with_orbit));
    }
}
