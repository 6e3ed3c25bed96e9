//! Finds the processes of a listing that does not say `process` or `lock:`, as those in books do not.
//!
//! They are what `main` starts; or else a pair of procedures such as `lock` and `unlock`; or else the
//! loops at the margin; or else the procedures that nothing calls.

mod loose;
mod start;

use super::mentions::Mentions;
use super::{
    Arithmetic, Declaration, Expression, Extent, Head, Kind, Members, Name, Parameter, Place, Span,
    Statement, Term, contains, words,
};
use crate::mistake::{Flaw, flaw};

const SECTIONS: [(&str, &[&str]); 3] = [
    ("init", &["init", "initialize", "lockinit"]),
    ("lock", &["lock", "acquire", "enter", "entry", "enterregion", "entrysection", "mutexlock"]),
    (
        "unlock",
        &["unlock", "release", "leave", "exit", "leaveregion", "exitsection", "mutexunlock"],
    ),
];

pub(super) fn arrange(listing: Vec<Statement>) -> Result<Vec<Statement>, Flaw> {
    let mut top = Vec::new();
    for statement in loose::gather(listing) {
        let Statement { head, span, body } = statement;
        match head {
            Head::Procedure(name, _) if name.text == "main" => top.extend(start::main(body, span)?),
            Head::Variables(all) => top.push(Head::Shared(all).at(span)),
            Head::Macro(name, count) if is_count(&name, &count) => {
                top.push(Head::Processes(count).at(span))
            }
            Head::Constants(all) => {
                top.extend(all.into_iter().map(|(name, value)| match is_count(&name, &value) {
                    true => Head::Processes(value).at(span),
                    false => Head::Constants(vec![(name, value)]).at(span),
                }))
            }
            head => top.push(head.over(span, body)),
        }
    }
    let mut arranger = Arranger { mentions: Mentions::of(&top), top, added: Vec::new() };
    arranger.find_sections(&SECTIONS[..1])?;
    arranger.find_semaphores();
    if arranger.has(|head| matches!(head, Head::Process(_, Members::All, _))) {
        arranger.size_group();
    } else if !arranger.has(|head| matches!(head, Head::Process(..))) {
        let found_loops = arranger.find_loops();
        let found_sections = !found_loops && arranger.find_sections(&SECTIONS[1..])?;
        if found_loops || found_sections {
            arranger.name_ids();
        } else if !arranger.has(|head| matches!(head, Head::Section(name) if name.text != "init")) {
            arranger.find_uncalled();
            arranger.name_ids();
        }
        arranger.unwrap_whole_loop()?;
    }
    arranger.gather_assignments();
    arranger.top.append(&mut arranger.added);
    Ok(arranger.top)
}

/// Whether a constant is the number of processes.
fn is_count(name: &Name, value: &Expression) -> bool {
    name.text == "n" && matches!(value.term, Term::Number(1..=8))
}

fn is_marker(head: &Head) -> bool {
    match head {
        Head::Call(name, _) => words::section(&name.text) == Some(Head::Critical),
        head => *head == Head::Critical,
    }
}

struct Arranger {
    top: Vec<Statement>,
    mentions: Mentions,
    added: Vec<Statement>,
}

impl Arranger {
    fn has(&self, such: impl Fn(&Head) -> bool) -> bool {
        self.top.iter().chain(&self.added).any(|statement| such(&statement.head))
    }

    /// The indices of the first shared array that has this variable for its index.
    fn ids(&self, id: &str) -> Option<Extent> {
        let shared = self.top.iter().flat_map(|statement| match &statement.head {
            Head::Shared(all) => &all[..],
            _ => &[],
        });
        let mut arrays = shared
            .filter(|it| self.mentions.indexed.contains(&(it.name.text.clone(), id.to_owned())));
        arrays.find_map(|array| array.extents.first().cloned())
    }

    fn members(&self, id: &str) -> Members {
        self.ids(id).map(Box::new).map_or(Members::All, Members::Group)
    }

    fn is_free(&self, name: &str) -> bool {
        self.mentions.used.contains(name) && !self.mentions.defined.contains(name)
    }

    fn count_processes(&mut self, count: Expression) {
        if !self.has(|head| matches!(head, Head::Processes(_))) {
            let span = count.span;
            self.added.push(Head::Processes(count).at(span));
        }
    }

    /// Dijkstra declares his semaphores as integers.
    fn find_semaphores(&mut self) {
        let is_defined =
            |name: &str| self.has(|head| matches!(head, Head::Procedure(it, _) if it.text == name));
        if is_defined("P") || is_defined("V") {
            return;
        }
        for statement in &mut self.top {
            let Head::Shared(all) = &mut statement.head else { continue };
            for it in all.iter_mut().filter(|it| it.kind == Kind::Number) {
                if self.mentions.passed.contains(&it.name.text) {
                    it.kind = Kind::SEMAPHORE;
                }
            }
        }
    }

    /// Gives the code at the margin as many processes as `i` has elements to name.
    fn size_group(&mut self) {
        let size = self.members("i");
        for statement in &mut self.top {
            if let Head::Process(_, members @ Members::All, _) = &mut statement.head {
                *members = size.clone();
            }
        }
        self.name_ids();
    }

    /// Makes a section of each procedure that has the name of one, and says whether there was any.
    fn find_sections(&mut self, sections: &[(&str, &[&str])]) -> Result<bool, Flaw> {
        let mut found = false;
        for index in 0..self.top.len() {
            let Head::Procedure(name, parameters) = self.top[index].head.clone() else { continue };
            let section =
                sections.iter().find(|it| it.1.contains(&words::plain(&name.text).as_str()));
            let Some((section, _)) = section.filter(|_| !self.mentions.calls(&name, &parameters))
            else {
                continue;
            };
            // A pointer is to the lock itself.
            let ids: Vec<_> = parameters.into_iter().filter(|it| !it.is_reference).collect();
            if let Some(extra) = ids.get(usize::from(*section != "init")) {
                let help = "`lock` and `unlock` take the process's id at most, and `init` nothing";
                return flaw(extra.name.span, "nothing gives this parameter a value", help);
            }
            let id = ids.into_iter().next().map(|id| self.bind_id(id));
            let statement = &mut self.top[index];
            statement.head = Head::Section(Name::new(*section, name.span));
            // At the edge of a section, these only say what comes before or after it.
            let is_edge = |it: &Statement| matches!(it.head, Head::Critical | Head::NonCritical);
            while statement.body.pop_if(|last| is_edge(last)).is_some() {}
            statement.body.drain(..statement.body.iter().take_while(|it| is_edge(it)).count());
            statement.body.splice(..0, id);
            found = true;
        }
        Ok(found)
    }

    /// Gives a section's parameter the process's id. There are as many ids as it has elements to name.
    fn bind_id(&mut self, Parameter { name, .. }: Parameter) -> Statement {
        let (span, mut id) = (name.span, Term::Me.at(name.span));
        match self.ids(&name.text) {
            Some(Extent::Size(size)) => self.count_processes(size),
            Some(Extent::Bounds(first, last)) => {
                let beyond = last.combined(Arithmetic::Add, Term::Number(1).at(span));
                self.count_processes(beyond.combined(Arithmetic::Subtract, first.clone()));
                id = id.combined(Arithmetic::Add, first);
            }
            None => {}
        }
        Head::Local(vec![Declaration::new(name, Some(id))]).at(span)
    }

    /// Makes a process of each loop at the margin. One that is alone is the code of them all.
    fn find_loops(&mut self) -> bool {
        let is_loop = |head: &Head| matches!(head, Head::While(..) | Head::Repeat);
        let loops = self.top.iter().filter(|statement| is_loop(&statement.head)).count();
        if loops == 0 || self.has(|head| matches!(head, Head::Section(name) if name.text != "init"))
        {
            return false;
        }
        let members = if loops == 1 { self.members("i") } else { Members::One };
        let mut numbers = 0..;
        let mut rest = std::mem::take(&mut self.top).into_iter().peekable();
        while let Some(statement) = rest.next() {
            if !is_loop(&statement.head) {
                self.top.push(statement);
                continue;
            }
            let number = numbers.next().filter(|_| loops > 1).map(|it| it.to_string());
            let (name, span) = (format!("P{}", number.unwrap_or_default()), statement.span);
            let until = rest.next_if(|next| matches!(next.head, Head::Until(_)));
            let body = [statement].into_iter().chain(until).collect();
            self.top
                .push(Head::Process(Name::new(name, span), members.clone(), None).over(span, body));
        }
        true
    }

    /// Makes a process of each procedure that nothing calls and that gives no value. With a parameter,
    /// or alone, it is the code of several.
    fn find_uncalled(&mut self) {
        let gives = |head: &Head| matches!(head, Head::Return(Some(it)) if it.term != Term::Nil);
        let mut found = Vec::new();
        for Statement { head, span, body } in &self.top {
            let Head::Procedure(name, parameters) = head else { continue };
            let (members, arguments) = match &parameters[..] {
                _ if self.mentions.calls(name, parameters) || contains(body, &gives) => {
                    continue;
                }
                [] => (Members::One, Vec::new()),
                [Parameter { name: id, is_reference: false }]
                    if Mentions::of(body).used.contains(&id.text) =>
                {
                    (self.members(&id.text), vec![Term::Me.at(id.span)])
                }
                [Parameter { name, is_reference: false }] => {
                    (Members::One, vec![Term::Nil.at(name.span)])
                }
                _ => continue,
            };
            let call = Head::Call(name.clone(), arguments).at(*span);
            found.push(Head::Process(name.clone(), members, None).over(*span, vec![call]));
        }
        if let [Statement { head: Head::Process(_, alone @ Members::One, _), .. }] = &mut found[..]
        {
            *alone = Members::All;
        }
        self.added.append(&mut found);
    }

    /// An assignment at the margin gives a shared variable its first value. In a program it also
    /// declares one that is new.
    fn gather_assignments(&mut self) {
        let is_program = self.has(|head| matches!(head, Head::Process(..)));
        let has_init = self.has(|head| matches!(head, Head::Section(name) if name.text == "init"));
        let (mut declared, mut init) = (Vec::new(), Vec::new());
        // One that follows some code has more likely lost its indentation.
        let code =
            self.top.iter().position(|it| matches!(it.head, Head::Section(_) | Head::Process(..)));
        let rest = self.top.split_off(code.unwrap_or(self.top.len()));
        for mut statement in std::mem::take(&mut self.top) {
            if let Head::Assign(Place { name, indices, .. }, None, value) = &statement.head {
                let is_count = ["n", "N"].contains(&name.text.as_str());
                if declared.contains(&name.text) && !has_init {
                    init.push(statement);
                    continue;
                } else if is_program && indices.is_empty() && !is_count {
                    statement.head =
                        Head::Shared(vec![Declaration::new(name.clone(), Some(value.clone()))]);
                }
            }
            if let Head::Shared(all) = &statement.head {
                declared.extend(all.iter().map(|it| it.name.text.clone()));
            }
            self.top.push(statement);
        }
        self.top.extend(rest);
        if let Some(span) = init.first().map(|first| first.span) {
            self.top.push(Head::Section(Name::new("init", span)).over(span, init));
        }
    }

    /// Books call a process `i` and the other of two `j`, and declare neither.
    fn name_ids(&mut self) {
        let span = Span::default();
        let other = Term::Number(1).at(span).combined(Arithmetic::Subtract, Term::Me.at(span));
        for (name, value) in [("i", Term::Me.at(span)), ("self", Term::Me.at(span)), ("j", other)] {
            if self.is_free(name) {
                let declaration = Declaration::new(Name::new(name, span), Some(value));
                self.added.push(Head::Local(vec![declaration]).at(span));
            }
        }
    }

    /// A `lock:` with the critical section in it is all that a process does.
    fn unwrap_whole_loop(&mut self) -> Result<(), Flaw> {
        let is = |statement: &Statement, wanted| matches!(&statement.head, Head::Section(name) if name.text == wanted);
        let Some(lock) =
            self.top.iter_mut().find(|it| is(it, "lock") && contains(&it.body, &is_marker))
        else {
            return Ok(());
        };
        if !loose::repeats(&lock.body) {
            return Ok(());
        }
        lock.head = Head::Process(Name::new("P", lock.span), Members::All, None);
        self.top.retain(|it| !is(it, "unlock") || it.body.iter().any(|it| it.head != Head::Pass));
        match self.top.iter().find(|it| is(it, "unlock")) {
            Some(unlock) => {
                let help = "move these lines into that loop, after `critical section`";
                flaw(unlock.span, "this never runs, as `lock:` holds a process's whole loop", help)
            }
            None => Ok(()),
        }
    }
}
