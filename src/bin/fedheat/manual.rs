//! `fedheat completions`, and the page of options. Both are made from the command's own help.

use std::fmt::Write;

use clap::{Arg, Command};
use clap_complete::Shell;

#[derive(clap::Args)]
pub(crate) struct CompletionsArguments {
    /// The shell
    shell: Shell,
}

const INTRODUCTION: &str = "# Options

`make docs` writes this page from the command's own help, which `fedheat COMMAND --help` shows too. Python's `fedheat.fit`
takes the options of `fit` as keywords. The [glossary](glossary.md) explains the terms.

To complete options with the tab key, put `source <(fedheat completions bash)` in `~/.bashrc`; likewise for other shells.
";

pub(crate) fn completions(arguments: &CompletionsArguments, mut command: Command) -> String {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "fedheat", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// An option under a heading, which several commands may share.
struct Shared<'a> {
    heading: &'a str,
    row: String,
    commands: Vec<&'a str>,
}

pub(crate) fn options_page(mut command: Command) -> String {
    command.build();
    let commands =
        || command.get_subcommands().filter(|it| !it.is_hide_set() && it.get_name() != "help");
    let mut page = String::from(INTRODUCTION);
    add_table(
        &mut page,
        "Every command",
        command.get_arguments().filter(|it| it.is_global_set()).map(row),
    );

    let mut shared: Vec<Shared> = Vec::new();
    for command in commands() {
        let name = command.get_name();
        let options =
            || command.get_arguments().filter(|it| !it.is_global_set() && it.get_id() != "help");
        let own = options().filter(|option| option.get_help_heading().is_none());
        add_table(&mut page, &format!("`fedheat {name}`\n\n{}", introduce(command)), own.map(row));

        for (heading, row) in options().filter_map(|it| Some((it.get_help_heading()?, row(it)))) {
            match shared.iter_mut().find(|it| it.heading == heading && it.row == row) {
                Some(known) => known.commands.push(name),
                None => shared.push(Shared { heading, row, commands: vec![name] }),
            }
        }
    }

    while let Some(first) = shared.first() {
        let (heading, commands) = (first.heading, first.commands.clone());
        let title = format!("{heading}, for `{}`", commands.join("`, `"));
        let group = shared.extract_if(.., |it| it.heading == heading && it.commands == commands);
        add_table(&mut page, &title, group.map(|it| it.row));
    }
    page.trim_end().into()
}

fn introduce(command: &Command) -> String {
    let about = command.get_about().map(ToString::to_string).unwrap_or_default();
    let mut headings: Vec<&str> = Vec::new();
    for heading in command.get_arguments().filter_map(Arg::get_help_heading) {
        if !headings.contains(&heading) {
            headings.push(heading);
        }
    }

    match headings.is_empty() {
        true => format!("{about}."),
        false => format!("{about}. More of its options are below, under: {}.", headings.join("; ")),
    }
}

fn add_table(page: &mut String, title: &str, rows: impl Iterator<Item = String>) {
    let rows: String = rows.collect();
    let head = if rows.is_empty() { "" } else { "\n| option | meaning |\n| --- | --- |\n" };
    let _ = write!(page, "\n## {title}\n{head}{rows}");
}

fn row(option: &Arg) -> String {
    let mut meaning = option.get_help().map(ToString::to_string).unwrap_or_default();
    if option.get_action().takes_values() {
        for value in option.get_default_values() {
            let _ = write!(meaning, " [default: {}]", value.to_string_lossy());
        }
        for value in option.get_possible_values() {
            let help = value.get_help().map(|help| format!(": {help}")).unwrap_or_default();
            let _ = write!(meaning, "<br>`{}`{help}", value.get_name());
        }
    }
    format!("| `{option}` | {} |\n", meaning.replace('\\', r"\\").replace('|', r"\|"))
}
