//! S3 settings from this process's environment, the only place that credentials ever come from.

use std::collections::HashMap;
use std::path::PathBuf;

use fletch_udfs::{Result, ensure};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::{Certificate, ClientConfigKey, ClientOptions};

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

pub const NO_CREDENTIALS: &str = "no AWS credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give the machine a role; for a public bucket, set AWS_SKIP_SIGNATURE=true.";

/// One section of `~/.aws/credentials` or `~/.aws/config`.
fn profile(file_variable: &str, file_name: &str, section: &str) -> HashMap<String, String> {
    let path =
        variable(file_variable).map(PathBuf::from).or_else(|| Some(std::env::home_dir()?.join(".aws").join(file_name)));
    let text = path.and_then(|path| std::fs::read_to_string(path).ok()).unwrap_or_default();
    let lines = text.lines().map(str::trim).skip_while(|line| *line != format!("[{section}]")).skip(1);
    let settings = lines.take_while(|line| !line.starts_with('[')).filter_map(|line| line.split_once('='));
    settings.map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned())).collect()
}

/// A builder with all but the bucket and the retry policy.
pub fn from_environment() -> Result<AmazonS3Builder> {
    let certificates =
        variable("AWS_CA_BUNDLE").and_then(|path| Certificate::from_pem_bundle(&std::fs::read(path).ok()?).ok());
    let options = certificates.into_iter().flatten().fold(ClientOptions::new(), ClientOptions::with_root_certificate);
    let mut builder = AmazonS3Builder::new().with_client_options(options);
    for name in
        std::env::vars_os().filter_map(|(name, _)| name.into_string().ok()).filter(|name| name.starts_with("AWS_"))
    {
        if let (Ok(key), Some(value)) = (name.to_lowercase().parse(), variable(&name)) {
            builder = builder.with_config(key, value);
        }
    }
    let name = variable("AWS_PROFILE").unwrap_or_else(|| "default".to_owned());
    let mut settings =
        profile("AWS_CONFIG_FILE", "config", &if name == "default" { name.clone() } else { format!("profile {name}") });
    settings.extend(profile("AWS_SHARED_CREDENTIALS_FILE", "credentials", &name));
    let has = |builder: &AmazonS3Builder, keys: &[Key]| keys.iter().any(|key| builder.get_config_value(key).is_some());
    let sources = [
        Key::AccessKeyId,
        Key::SecretAccessKey,
        Key::WebIdentityTokenFile,
        Key::ContainerCredentialsRelativeUri,
        Key::ContainerCredentialsFullUri,
    ];
    if !has(&builder, &sources) {
        for (setting, key) in [
            ("aws_access_key_id", Key::AccessKeyId),
            ("aws_secret_access_key", Key::SecretAccessKey),
            ("aws_session_token", Key::Token),
        ] {
            builder = settings.get(setting).into_iter().fold(builder, |builder, value| builder.with_config(key, value));
        }
    }
    // AWS_REGION wins over AWS_DEFAULT_REGION, whichever the environment lists first.
    if let Some(region) =
        variable("AWS_REGION").or_else(|| variable("AWS_DEFAULT_REGION")).or_else(|| settings.remove("region"))
    {
        builder = builder.with_region(region);
    }
    if let Some(endpoint) = variable("AWS_EC2_METADATA_SERVICE_ENDPOINT") {
        builder = builder.with_metadata_endpoint(endpoint.trim_end_matches('/'));
    }
    if endpoint(&builder).is_some_and(|endpoint| endpoint.starts_with("http://")) {
        builder = builder.with_config(Key::Client(ClientConfigKey::AllowHttp), "true");
    }
    let is_set = |name| variable(name).is_some_and(|value| value.eq_ignore_ascii_case("true"));
    ensure!(
        has(&builder, &sources) || is_anonymous(&builder) || !is_set("AWS_EC2_METADATA_DISABLED"),
        "{NO_CREDENTIALS}"
    );
    Ok(builder)
}

pub fn is_anonymous(builder: &AmazonS3Builder) -> bool {
    builder
        .get_config_value(&Key::SkipSignature)
        .is_some_and(|value| ["true", "1", "yes", "on"].contains(&value.to_lowercase().as_str()))
}

pub fn endpoint(builder: &AmazonS3Builder) -> Option<String> {
    builder.get_config_value(&Key::S3Endpoint).or_else(|| builder.get_config_value(&Key::Endpoint))
}
