package interop;

import java.util.Map;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.annotation.AuthenticationPrincipal;
import org.springframework.security.core.authority.AuthorityUtils;
import org.springframework.security.oauth2.client.OAuth2AuthorizedClient;
import org.springframework.security.oauth2.client.annotation.RegisteredOAuth2AuthorizedClient;
import org.springframework.security.oauth2.core.oidc.user.OidcUser;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;

/** Shows the test what Spring made of the provider's answers. */
@RestController
class Pages {
  @GetMapping("/")
  String home() {
    return "Welcome";
  }

  @GetMapping("/me")
  Map<String, Object> me(@AuthenticationPrincipal OidcUser user) {
    return Map.of(
        "idToken", user.getIdToken().getTokenValue(), "userInfo", user.getUserInfo().getClaims());
  }

  @GetMapping({"/staff", "/api/*/orders", "/api/*/staff"})
  Map<String, Object> caller(Authentication caller) {
    var authorities = AuthorityUtils.authorityListToSet(caller.getAuthorities());
    return Map.of("name", caller.getName(), "authorities", authorities);
  }

  /** Spring refreshes the token first if it has less than a minute left. */
  @GetMapping("/token")
  String token(@RegisteredOAuth2AuthorizedClient("postern") OAuth2AuthorizedClient client) {
    return client.getAccessToken().getTokenValue();
  }

  @GetMapping("/keycloak/token")
  String keycloakToken(@RegisteredOAuth2AuthorizedClient("keycloak") OAuth2AuthorizedClient client) {
    return client.getAccessToken().getTokenValue();
  }

  @GetMapping("/job/token")
  String jobToken(@RegisteredOAuth2AuthorizedClient("job") OAuth2AuthorizedClient client) {
    return client.getAccessToken().getTokenValue();
  }
}
