//! Every key of the protocol and signer files. The loader and the JSON Schema both read this table.

pub(crate) struct Section {
    /// How messages name it: "a mode".
    pub name: &'static str,
    pub fields: &'static [Field],
    /// Keys that only the Python snodo engine acts on.
    pub inert: &'static [&'static str],
}

pub(crate) struct Field {
    pub name: &'static str,
    pub shape: Shape,
    pub required: bool,
    /// The format version that brought it.
    pub since: u64,
    pub doc: &'static str,
}

pub(crate) enum Shape {
    Text,
    Texts,
    TextMap,
    Flag,
    Count {
        min: u64,
        max: u64,
    },
    Fraction,
    Duration,
    Choice(&'static [&'static str]),
    Policy,
    Map(&'static Section),
    Maps(&'static Section),
    /// A map whose keys depend on the constraint's predicate.
    Params,
    Free,
}

use Shape::{Choice, Count, Flag, Free, Map, Maps, Text, TextMap, Texts};

const fn field(name: &'static str, shape: Shape, doc: &'static str) -> Field {
    Field {
        name,
        shape,
        required: false,
        since: 1,
        doc,
    }
}

const fn required(name: &'static str, shape: Shape, doc: &'static str) -> Field {
    Field {
        required: true,
        ..field(name, shape, doc)
    }
}

const fn since(version: u64, field: Field) -> Field {
    Field {
        since: version,
        ..field
    }
}

const SEVERITIES: &[&str] = &["pass", "warn", "blocker"];
const PHASES: &[&str] = &["pre_execute", "post_execute", "mode_transition"];
const DEPTH: Shape = Count { min: 0, max: 20 };
const AMOUNT: Shape = Count {
    min: 0,
    max: 1 << 32,
};
const FORMAT: Field = field(
    "format_version",
    Count {
        min: 1,
        max: 1 << 32,
    },
    "The version of this file's format: 1, or 2 if it uses a key that came with version 2.",
);

pub(crate) const MODEL_TOOLS: &[&str] = &[
    "read_file",
    "read_file_lines",
    "list_files",
    "git_show",
    "git_log",
    "read_diff_between_refs",
    "summarize_directory",
];

#[rustfmt::skip]
pub(crate) static PROTOCOL: Section = Section {
    name: "the protocol",
    fields: &[
        FORMAT,
        required("protocol_id", Text, "The protocol's identifier."),
        field("name", Text, "A readable name."),
        field("version", Text, "The team's own version of this protocol."),
        required("modes", Maps(&MODE), "The stages of work, each with its tools and validators."),
        field("roles", Maps(&ROLE), "Who does what. Descriptive only."),
        field("validators", Maps(&VALIDATOR), "The checks that modes and modules refer to."),
        field("disagreement_policy", Shape::Policy, "How many of a phase's validators must pass. Default unanimous."),
        field("quorum_threshold", Shape::Fraction, "The share that the policy `quorum` needs. Default 0.67."),
        field("initial_mode", Text, "The mode that work starts in. Default: the first."),
        field("global_constraints", Maps(&CONSTRAINT), "Constraints on every mode."),
        field("protected_paths", Texts, "Paths that change only under a human signer's token."),
        field("write_allowed_prefixes", Texts, "Where a mode with only `write` or `plan` may commit. Default .snodo/."),
        field("exclusive_tools", Texts, "Tools that can never be shared, besides approve and merge."),
        field("shared_tools", Texts, "Tools that more than one mode may hold."),
        field("modules", Maps(&MODULE), "Parts of the repository with validators of their own."),
        field("execution", Map(&EXECUTION), "Recovery budgets and tasks."),
        field("gate", Map(&GATE), "What a merge needs."),
        field("metadata", Free, "Anything. It is not read."),
    ],
    inert: &["queue"],
};

#[rustfmt::skip]
pub(crate) static MODE: Section = Section {
    name: "a mode",
    fields: &[
        required("mode_id", Text, "The mode's identifier."),
        field("name", Text, "A readable name."),
        field("description", Text, "What the mode is for."),
        field("tools", Texts, "What it may do. edit, commit, write, plan, dispatch, approve and merge have a meaning in git."),
        field("validators", Texts, "The validators that judge its work."),
        field("constraints", Maps(&CONSTRAINT), "Constraints on this mode."),
        field("transitions", TextMap, "Event to a mode, or to `complete`. Descriptive only."),
        field("max_recovery_depth", DEPTH, "Replaces execution.max_recovery_depth for this mode."),
    ],
    inert: &["coder", "coder_config", "delivery", "auto_merge", "concurrency"],
};

#[rustfmt::skip]
pub(crate) static ROLE: Section = Section {
    name: "a role",
    fields: &[
        required("role_id", Text, "The role's identifier."),
        field("name", Text, "A readable name."),
        field("responsibilities", Texts, "Descriptive only."),
        field("permissions", Texts, "Descriptive only."),
    ],
    inert: &[],
};

#[rustfmt::skip]
pub(crate) static VALIDATOR: Section = Section {
    name: "a validator",
    fields: &[
        required("validator_id", Text, "The validator's identifier."),
        field("validator_type", Text, "quality, command, regression, reproduces, spec, diff_size, test_integrity or settings_integrity. Any other type has a model judge its criteria."),
        field("evaluation_phase", Choice(PHASES), "When it runs. Default pre_execute."),
        field("criteria", Texts, "What a model judges."),
        field("constraints", Maps(&CONSTRAINT), "Constraints that hold wherever this validator is used."),
        field("severity_cap", Choice(SEVERITIES), "The worst verdict that counts."),
        since(2, field("required", Flag, "Unless it passes, no policy lets the work through. Needs format version 2.")),
        since(2, field("only_for", Choice(&["agents"]), "It does not judge what a human has signed. Needs format version 2.")),
        since(2, field("paths", Texts, "It runs only if one of these paths changes. Default: any. Needs format version 2.")),
        since(2, field("ignore_paths", Texts, "It does not run if only these paths change. Needs format version 2.")),
        field("tooling", Map(&TOOLING), "The validator's settings."),
        field("tools", Texts, "Read-only tools for a model."),
        field("model", Text, "PROVIDER/NAME. Default: SNODO_MODEL."),
        field("max_tool_turns", Count { min: 1, max: 200 }, "How many rounds of tool calls a model gets."),
    ],
    inert: &["scope", "judges_spec", "check_tool_access", "validator_tools"],
};

#[rustfmt::skip]
pub(crate) static TOOLING: Section = Section {
    name: "tooling",
    fields: &[
        field("test_command", Text, "quality, regression, reproduces: the shell command that runs the tests. Default: detected."),
        field("command", Text, "command: the shell command that judges."),
        field("timeout", Shape::Duration, "Seconds, or a number with s, m, h, d or w. Default 300 seconds."),
        field("check_run", Text, "The CI check run that stands for this validator on a forge."),
        field("check_app", Text, "The slug or id of the app that must have posted that check run. Default github-actions."),
        since(2, field("commit_status", Text, "The context of the commit status that stands for this validator on a forge, in place of a check run. Needs format version 2.")),
        since(2, field("status_creator", Text, "The login that must have posted that commit status. An app's is SLUG[bot]. Needs format version 2.")),
        field("min_length", AMOUNT, "spec: the fewest characters."),
        field("required_sections", Texts, "spec: headings that must be there, with text under them."),
        field("max_files", AMOUNT, "diff_size: the most files."),
        field("max_lines", AMOUNT, "diff_size: the most lines, added plus removed."),
        field("exclude", Texts, "diff_size, test_integrity, settings_integrity: paths that do not count."),
        since(2, field("require_test", Flag, "reproduces: refuse a change that adds no test. Needs format version 2.")),
    ],
    inert: &["scope"],
};

#[rustfmt::skip]
pub(crate) static CONSTRAINT: Section = Section {
    name: "a constraint",
    fields: &[
        required("constraint_id", Text, "The constraint's identifier."),
        field("description", Text, "Shown when it fails."),
        field("expression", Text, "The rule in words. Descriptive only."),
        field("predicate", Text, "The check that enforces it."),
        field("params", Shape::Params, "The predicate's parameters."),
        field("severity", Choice(SEVERITIES), "What a failure is. Default blocker."),
        field("negate", Flag, "Fail when the predicate holds."),
    ],
    inert: &[],
};

#[rustfmt::skip]
pub(crate) static PREDICATES: [Section; 6] = [
    Section { name: "files_in_scope", inert: &[], fields: &[
        field("scope_paths", Texts, "The only paths that may change. Default: all."),
    ] },
    Section { name: "tests_exist_for_modified", inert: &[], fields: &[
        field("test_dir_pattern", Text, "Where tests are. Default tests/, and each language's usual places."),
        field("test_name_pattern", Text, "A test's file name, with {stem} for the source file's."),
    ] },
    Section { name: "no_secrets_in_diff", inert: &[], fields: &[
        field("patterns", TextMap, "Name to regular expression. Replaces the built-in rules."),
        field("allow", Map(&ALLOW), "What is not a secret."),
        since(2, field("guesses", Choice(&["blocker", "warn"]), "What a match is that has no known format. Default blocker. Needs format version 2.")),
    ] },
    Section { name: "paths_changed", inert: &[], fields: &[
        required("paths", Texts, "Holds when one of these paths changes."),
    ] },
    Section { name: "diff_matches", inert: &[], fields: &[
        required("pattern", Text, "Holds when an added line matches this regular expression."),
        field("paths", Texts, "The files to look in. Default: all."),
    ] },
    Section { name: "message_matches", inert: &[], fields: &[
        required("pattern", Text, "Holds when the commit message matches this regular expression."),
    ] },
];

#[rustfmt::skip]
pub(crate) static ALLOW: Section = Section {
    name: "allow",
    fields: &[
        field("paths", Texts, "Files that are not scanned."),
        field("regexes", Texts, "Values that match one of these pass."),
        field("fingerprints", Texts, "Single values, as a refusal prints them: sha256:..."),
    ],
    inert: &[],
};

#[rustfmt::skip]
pub(crate) static MODULE: Section = Section {
    name: "a module",
    fields: &[
        required("module_id", Text, "The module's identifier."),
        required("paths", Texts, "Its directories or patterns."),
        field("validators", Texts, "Added when a change touches the paths."),
        field("tooling", Map(&TOOLING), "test_command and timeout for changes in this module."),
    ],
    inert: &["decisions_path"],
};

#[rustfmt::skip]
pub(crate) static EXECUTION: Section = Section {
    name: "execution",
    fields: &[
        field("max_recovery_depth", DEPTH, "Warn-level refusals before a human is asked. Default 3."),
        field("max_total_fix_attempts", Count { min: 1, max: 100 }, "A ceiling on every mode's recovery depth, and on a task's subtasks and refusals together. Default 10."),
        field("prepare_command", Text, "Prepares a task's work tree."),
        field("branch_prefix", Text, "The prefix of task branches. Default task."),
        field("require_task", Flag, "Refuse an agent's commit that belongs to no task."),
        since(2, field("revise_specs", Flag, "Let a run's agent propose a better spec after a warning. Needs format version 2.")),
        since(2, field("share_ssh_agent", Flag, "Let validators' commands inherit SSH_AUTH_SOCK. Needs format version 2.")),
    ],
    inert: &["max_retries", "branch_ttl_days", "delivery", "delivery_remote", "auto_merge"],
};

#[rustfmt::skip]
pub(crate) static GATE: Section = Section {
    name: "gate",
    fields: &[
        field("branches", Texts, "The governed branches. Default: the default branch."),
        field("approvals", Count { min: 0, max: 100 }, "How many humans must approve. Default 1."),
        field("allow_self_approval", Flag, "Let a producer approve, which makes the separation nominal."),
        field("trust", Choice(&["tokens", "rerun"]), "Whether verdicts in tokens count as evidence. Default tokens."),
        field("missing_token", Choice(&["reject", "validate"]), "What happens to a commit with no token. Default reject."),
        field("validate_for", Texts, "Forge logins whose verified commits the gate validates itself."),
        field("max_token_age", Shape::Duration, "Seconds, or a number with s, m, h, d or w. Default: no limit."),
        field("require_signed_commits", Flag, "Each commit also needs its signer's commit signature."),
        since(2, field("unit", Choice(&["commit", "branch"]), "Whether a later token on the whole change may cover a commit that has none. Default commit. Needs format version 2.")),
        since(2, field("approval_rules", Maps(&APPROVAL_RULE), "Further approvals, by path and by who made the work. Needs format version 2.")),
        since(2, field("bot_paths", Texts, "Protected paths that a login in validate_for may change, if a human approves. Needs format version 2.")),
        since(2, field("tags", Texts, "The tags that may point only at governed history, and never move. Needs format version 2.")),
        since(2, field("fold_tokens", Flag, "Write tokens and specs in lines of 72 columns, for message linters. Needs format version 2.")),
    ],
    inert: &[],
};

#[rustfmt::skip]
pub(crate) static APPROVAL_RULE: Section = Section {
    name: "an approval rule",
    fields: &[
        field("paths", Texts, "It applies only if one of these paths changes. Default: any."),
        field("agent_work", Flag, "It applies only if an agent had a part in the work."),
        field("from", Texts, "The signers whose approval counts, teams included. Default: anyone who may approve."),
        field("approvals", Count { min: 1, max: 100 }, "How many of them must approve. Default 1."),
    ],
    inert: &[],
};

#[rustfmt::skip]
pub(crate) static SIGNER: Section = Section {
    name: "a signer file",
    fields: &[
        FORMAT,
        required("kind", Choice(&["human", "agent", "gate"]), "Who holds the keys."),
        required("modes", Texts, "The modes this signer may hold."),
        field("keys", Texts, "OpenSSH Ed25519 public key lines."),
        field("github", Text, "The signer's GitHub login."),
        field("operator", Text, "The human signer who directs this agent."),
        field("openpgp", Texts, "Armoured OpenPGP public keys."),
    ],
    inert: &[],
};

#[rustfmt::skip]
pub(crate) static GATE_SIGNER: Section = Section {
    name: "a gate's signer file",
    fields: &[
        FORMAT,
        required("kind", Choice(&["gate"]), "Who holds the keys."),
        field("modes", Texts, "Empty, since a gate holds none."),
        field("keys", Texts, "OpenSSH Ed25519 public key lines."),
    ],
    inert: &[],
};
