//! The pages that show the command are true to it.

use crate::Desk;

#[test]
fn the_page_of_options_is_the_commands_own_help() {
    let page = Desk::new().succeeds("options-page");
    assert!(page == include_str!("../../docs/options.md"), "run `make docs`");
    assert!(
        ["--folds <H>", "--byte-budget <BYTES>", "--threads <K>"]
            .iter()
            .all(|it| page.contains(it))
    );
}

#[test]
fn completions_know_the_options() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(
            Desk::new().succeeds(&format!("completions {shell}")).contains("byte-budget"),
            "{shell}"
        );
    }
}

/// Without the digits after a decimal point, which other processors may round differently.
fn outline(line: &str) -> String {
    let mut is_fraction = false;
    let is_kept = |character: &char| {
        is_fraction = *character == '.' || (is_fraction && character.is_ascii_digit());
        !is_fraction
    };
    line.trim_end().chars().filter(is_kept).collect()
}

#[cfg(unix)]
#[test]
fn the_tutorials_commands_print_what_it_shows() {
    follow(include_str!("../../docs/tutorial.md"));
}

#[cfg(unix)]
#[test]
fn the_commands_on_study_designs_print_what_the_page_shows() {
    follow(include_str!("../../docs/designs.md"));
}

/// Runs a page's console blocks in one folder, and looks for the lines that they show.
#[cfg(unix)]
fn follow(page: &str) {
    let desk = Desk::new();
    // A backslash continues a command on the next line.
    let page = page.replace("\\\n", "");
    let blocks = page.split("```console").skip(1);
    let steps: Vec<&str> =
        blocks.flat_map(|it| it.split("```").next().unwrap().split("\n$ ").skip(1)).collect();
    assert!(steps.len() > 4);

    for step in steps {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        let script = format!(r#"fedheat() {{ "$0" "$@"; }}; {{ {command}; }} 2>&1"#);
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .current_dir(desk.path())
            .args(["-c", &script, env!("CARGO_BIN_EXE_fedheat")])
            .output()
            .unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{command}: {printed}");

        let mut lines = printed.lines().map(outline);
        for line in shown.lines().filter(|line| *line != "…") {
            assert!(lines.any(|it| it == outline(line)), "{command} lacks `{line}`:\n{printed}");
        }
        assert_eq!(printed.contains("warning:"), shown.contains("warning:"), "{printed}");
    }
}
