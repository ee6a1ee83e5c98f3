//! Everything that the audit log records. The names are stored and searched for, so they never change.

use crate::base::wire_names;

wire_names!(EventKind {
    AdministratorAdded = "administrator.added",
    AdministratorChanged = "administrator.changed",
    AdministratorRemoved = "administrator.removed",
    ApiAdded = "api.added",
    ApiChanged = "api.changed",
    ApiDeleted = "api.deleted",
    ApiTokenMade = "api_token.made",
    ApiTokenRevoked = "api_token.revoked",
    AuditExported = "audit.exported",
    BackupRestored = "backup.restored",
    ClientAdded = "client.added",
    ClientChanged = "client.changed",
    ClientDeleted = "client.deleted",
    ClientDisabled = "client.disabled",
    ClientEnabled = "client.enabled",
    ClientRegistered = "client.registered",
    ClientSecretRotated = "client.secret_rotated",
    CodeRefused = "code.refused",
    ConsentGiven = "consent.given",
    ConsentWithdrawn = "consent.withdrawn",
    DeviceSignedOut = "device.signed_out",
    EmailChanged = "email.changed",
    EmailRequested = "email.requested",
    EmailVerified = "email.verified",
    FloodRefused = "flood.refused",
    GatewayReloaded = "gateway.reloaded",
    GrantRevoked = "grant.revoked",
    InvitationAccepted = "invitation.accepted",
    KeyRevoked = "key.revoked",
    KeyRotated = "key.rotated",
    LinkAdded = "link.added",
    LinkRemoved = "link.removed",
    MasterKeyChanged = "master_key.changed",
    PasskeyAdded = "passkey.added",
    PasskeyRefused = "passkey.refused",
    PasskeyRemoved = "passkey.removed",
    PasswordChanged = "password.changed",
    PasswordReset = "password.reset",
    PolicyAdded = "policy.added",
    PolicyChanged = "policy.changed",
    PolicyDeleted = "policy.deleted",
    ProfileChanged = "profile.changed",
    ProviderAdded = "provider.added",
    ProviderChanged = "provider.changed",
    ProviderDisabled = "provider.disabled",
    ProviderEnabled = "provider.enabled",
    RecoveryCodeUsed = "recovery_code.used",
    RecoveryCodesReplaced = "recovery_codes.replaced",
    RegistrationTokenMade = "registration.token_made",
    RequestRefused = "request.refused",
    ScopeAdded = "scope.added",
    ScopeChanged = "scope.changed",
    ScopeDeleted = "scope.deleted",
    SignInEnded = "sign_in.ended",
    SignInRefused = "sign_in.refused",
    SignedIn = "signed_in",
    SignedOut = "signed_out",
    TotpAdded = "totp.added",
    TotpRemoved = "totp.removed",
    UpstreamAdded = "upstream.added",
    UpstreamChanged = "upstream.changed",
    UpstreamDeleted = "upstream.deleted",
    UpstreamDisabled = "upstream.disabled",
    UpstreamEnabled = "upstream.enabled",
    UpstreamMetadataRead = "upstream.metadata_read",
    UpstreamRefused = "upstream.refused",
    UserAdded = "user.added",
    UserChanged = "user.changed",
    UserCredentialRemoved = "user.credential_removed",
    UserDeleted = "user.deleted",
    UserDisabled = "user.disabled",
    UserEnabled = "user.enabled",
    UserFactorsRemoved = "user.factors_removed",
    UserInvited = "user.invited",
    UserLinkConfirmed = "user.link_confirmed",
    UserLinksRemoved = "user.links_removed",
    UserPasswordSet = "user.password_set",
    UserResetLinkMade = "user.reset_link_made",
    UserSignedOut = "user.signed_out",
    UserSignedUp = "user.signed_up",
    UserVerificationLinkMade = "user.verification_link_made",
    UsersExported = "users.exported",
    UsersImported = "users.imported",
});

impl EventKind {
    /// Strangers cause these, so they are rationed and kept for less long.
    pub fn is_refusal(self) -> bool {
        matches!(
            self,
            Self::CodeRefused
                | Self::FloodRefused
                | Self::PasskeyRefused
                | Self::RequestRefused
                | Self::SignInRefused
                | Self::UpstreamRefused
        )
    }
}
