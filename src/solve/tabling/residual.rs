//! The well-founded model of a propositional program: what is left of tables that negate each other.

#[derive(Default)]
pub(super) struct Rule {
    pub head: usize,
    /// Each atom, and the value that the rule needs it to have.
    pub body: Vec<(usize, bool)>,
    /// Whether the body also holds a literal that is undefined for good.
    pub is_undefined: bool,
}

struct Model<'a> {
    rules: &'a [Rule],
    values: Vec<Option<bool>>,
    /// For each atom, the rules whose bodies hold it, with the value that they need.
    uses: Vec<Vec<(usize, bool)>>,
    /// For each rule, how many literals are not yet true; `None` once one is false.
    missing: Vec<Option<usize>>,
    /// For each atom, how many of its rules may still apply.
    chances: Vec<usize>,
}

/// The value of each atom, where `None` is undefined.
///
/// Values spread through the rules as far as they go. Then the atoms that could only be proved from each other are
/// false, and that spreads in turn.
pub(super) fn well_founded(atoms: usize, rules: &[Rule]) -> Vec<Option<bool>> {
    let missing = rules.iter().map(|rule| Some(rule.body.len() + usize::from(rule.is_undefined))).collect();
    let mut model = Model {
        rules,
        values: vec![None; atoms],
        uses: vec![Vec::new(); atoms],
        missing,
        chances: vec![0; atoms],
    };
    for (number, rule) in rules.iter().enumerate() {
        model.chances[rule.head] += 1;
        rule.body.iter().for_each(|&(atom, needed)| model.uses[atom].push((number, needed)));
    }
    let facts = rules.iter().zip(&model.missing).filter(|(_, missing)| **missing == Some(0));
    let mut news: Vec<_> = facts.map(|(rule, _)| (rule.head, true)).collect();
    loop {
        model.spread(news);
        news = model.unfounded();
        if news.is_empty() {
            return model.values;
        }
    }
}

impl Model<'_> {
    fn spread(&mut self, mut news: Vec<(usize, bool)>) {
        while let Some((atom, value)) = news.pop() {
            if self.values[atom].is_some() {
                continue;
            }
            self.values[atom] = Some(value);
            for &(number, needed) in &self.uses[atom] {
                let (Some(missing), head) = (self.missing[number], self.rules[number].head) else { continue };
                self.missing[number] = (value == needed).then_some(missing - 1);
                self.chances[head] -= usize::from(value != needed);
                if self.missing[number] == Some(0) || self.chances[head] == 0 {
                    news.push((head, value == needed));
                }
            }
        }
    }

    /// The open atoms that cannot be proved even if every open negation holds.
    fn unfounded(&self) -> Vec<(usize, bool)> {
        let is_open = |atom: usize| self.values[atom].is_none();
        let open_positives =
            |rule: &Rule| rule.body.iter().filter(|&&(atom, needed)| needed && is_open(atom)).count();
        let mut waiting: Vec<_> = self
            .rules
            .iter()
            .zip(&self.missing)
            .map(|(rule, live)| live.map(|_| open_positives(rule)))
            .collect();
        let mut ready: Vec<usize> =
            (0..self.rules.len()).filter(|&number| waiting[number] == Some(0)).collect();
        let mut is_possible = vec![false; self.values.len()];
        while let Some(head) = ready.pop().map(|number| self.rules[number].head) {
            if is_open(head) && !std::mem::replace(&mut is_possible[head], true) {
                for &(number, _) in self.uses[head].iter().filter(|(_, needed)| *needed) {
                    waiting[number] = waiting[number].map(|count| count - 1);
                    ready.extend((waiting[number] == Some(0)).then_some(number));
                }
            }
        }
        (0..self.values.len())
            .filter(|&atom| is_open(atom) && !is_possible[atom])
            .map(|atom| (atom, false))
            .collect()
    }
}
