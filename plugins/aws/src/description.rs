//! The settings, as users and GoCD's form see them.

use credbay_backend::layout_settings;
use credbay_backend::settings::{parameter, text};
use credbay_sdk::{Access, Description, Kind, Parameter, Target};

pub fn description() -> Description {
    let summary = "Keeps secrets in AWS Secrets Manager or SSM Parameter Store, or logs in to ECR";
    let bare = Description::new("aws", env!("CARGO_PKG_VERSION"), summary)
        .access(Access::http(Target::setting("endpoint")))
        .access(Access::http(Target::setting("sts_endpoint")))
        .access(Access::http(Target::setting("metadata_url")));
    service().into_iter().chain(layout_settings()).chain(login()).fold(bare, Description::setting)
}

#[rustfmt::skip]
fn service() -> Vec<Parameter> {
    vec![
        text("service", "Service", "secretsmanager, ssm, ecr or credentials.").default("secretsmanager"),
        text("region", "Region", "The region, such as eu-west-1.").required(),
        text("endpoint", "Endpoint", "The service's URL, in place of the region's usual one."),
        text("dns_suffix", "DNS suffix", "What the usual URLs end in. It follows from the region.")
            .default("amazonaws.com"),
        text("kms_key", "KMS key", "The key that encrypts what is written, in place of the account's default."),
        parameter("roles", Kind::Map, "Roles", "For credentials: each key, with the ARN of the role that it assumes."),
    ]
}

#[rustfmt::skip]
fn login() -> Vec<Parameter> {
    vec![
        text("auth", "Login method", "auto, keys, cli, web_identity, container or instance.").default("keys"),
        text("access_key_id", "Access key ID", "For keys, in place of the AWS_* variables.").secret(),
        text("secret_access_key", "Secret access key", "Goes with the access key ID.").secret(),
        text("session_token", "Session token", "Goes with a temporary access key.").secret(),
        parameter("ambient_keys", Kind::Map, "The AWS_* variables",
            "Filled in by credbay from its environment. Leave it alone.")
            .secret(),
        text("profile", "Profile", "For cli: the AWS CLI's profile."),
        text("credentials", "Credentials", "For cli: the JSON that a credential process prints.").secret(),
        text("web_identity_token", "Web identity token", "For web_identity: an OpenID Connect ID token.").secret(),
        text("web_identity_role_arn", "Web identity role",
            "For web_identity: the role that trusts the token, if that is not `role_arn`."),
        text("metadata_url", "Metadata URL", "For container and instance: where the credentials are handed out."),
        text("container_token", "Container token", "For container: what authorizes the request.").secret(),
        text("role_arn", "Role", "A role to assume after logging in."),
        text("role_session_name", "Role session name", "Names the session in CloudTrail.").default("credbay"),
        text("external_id", "External ID", "What the role's trust policy asks for, if anything.").secret(),
        text("sts_endpoint", "STS endpoint", "The URL of STS, in place of the region's usual one."),
    ]
}
