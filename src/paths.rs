//! Files named after users' text, and files that hold secrets.

#[cfg(any(feature = "files", feature = "remote"))]
const LONGEST_STEM: usize = 200;

/// A name as part of a file name that is safe on any system and stays in its folder.
#[cfg(any(feature = "files", feature = "remote"))]
pub(crate) fn stem(name: &str) -> String {
    let mut stem = String::new();
    for (place, character) in name.char_indices() {
        if character.is_control()
            || r#"/\:*?"<>|%"#.contains(character)
            || (place == 0 && character == '.')
        {
            stem.extend(
                character.encode_utf8(&mut [0; 4]).bytes().map(|byte| format!("%{byte:02X}")),
            );
        } else {
            stem.push(character);
        }
    }
    stem.truncate(stem.floor_char_boundary(LONGEST_STEM));
    if stem.is_empty() { "unnamed".into() } else { stem }
}

/// [`stem`] at the start of a file name, where Windows takes some words for devices.
#[cfg(feature = "files")]
pub(crate) fn leading_stem(name: &str) -> String {
    let stem = stem(name);
    let word = stem.split('.').next().unwrap_or_default().trim_end().to_ascii_uppercase();

    let port = word.strip_prefix("COM").or(word.strip_prefix("LPT"));
    let is_port = port.is_some_and(|n| n.chars().count() == 1 && n.chars().all(char::is_numeric));
    let is_device = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&word.as_str());
    if is_port || is_device { format!("%{:02X}{}", stem.as_bytes()[0], &stem[1..]) } else { stem }
}

/// Options for writing a file that only its owner can read.
pub(crate) fn private_file() -> std::fs::OpenOptions {
    let mut options = std::fs::File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true);
    options
}

/// Takes from all but its owner the right to use a file that was there already.
#[cfg(feature = "heat")]
#[cfg_attr(not(unix), allow(unused_variables))]
pub(crate) fn make_private(file: &std::fs::File) -> std::io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        const GROUP_AND_OTHERS: u32 = 0o077;

        if file.metadata()?.permissions().mode() & GROUP_AND_OTHERS == 0 {
            return Ok(());
        }
        // Some file systems accept the change and ignore it, so only the outcome counts.
        let _ = file.set_permissions(std::fs::Permissions::from_mode(0o600));
        if file.metadata()?.permissions().mode() & GROUP_AND_OTHERS != 0 {
            return Err(std::io::Error::other("others have access to it, which cannot be changed"));
        }
    }
    Ok(())
}
