package interop;

import static org.springframework.security.config.Customizer.withDefaults;

import java.util.Collection;
import java.util.List;
import java.util.Map;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Profile;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.core.GrantedAuthority;
import org.springframework.security.core.authority.AuthorityUtils;
import org.springframework.security.oauth2.client.oidc.web.logout.OidcClientInitiatedLogoutSuccessHandler;
import org.springframework.security.oauth2.client.registration.ClientRegistrationRepository;
import org.springframework.security.oauth2.jwt.Jwt;
import org.springframework.security.oauth2.server.resource.authentication.JwtAuthenticationConverter;
import org.springframework.security.web.SecurityFilterChain;

/** A web app and its API as they are written for Keycloak, in place of Login and Apis. */
@Configuration
@Profile("keycloak")
class Keycloak {
  @Bean
  SecurityFilterChain webAppAndApi(HttpSecurity http, ClientRegistrationRepository clients) {
    var atTheProvider = new OidcClientInitiatedLogoutSuccessHandler(clients);
    atTheProvider.setPostLogoutRedirectUri("{baseUrl}");
    return http.authorizeHttpRequests(requests -> requests
            .requestMatchers("/", "/error").permitAll()
            .requestMatchers("/api/*/staff").hasRole("staff")
            .anyRequest().authenticated())
        .oauth2Login(withDefaults())
        .oauth2ResourceServer(server -> server.jwt(withDefaults()))
        .logout(logout -> logout.logoutSuccessHandler(atTheProvider))
        .build();
  }

  @Bean
  JwtAuthenticationConverter realmRolesAsAuthorities() {
    var converter = new JwtAuthenticationConverter();
    converter.setPrincipalClaimName("preferred_username");
    converter.setJwtGrantedAuthoritiesConverter(Keycloak::realmRoles);
    return converter;
  }

  private static Collection<GrantedAuthority> realmRoles(Jwt token) {
    Map<String, List<String>> access = token.getClaim("realm_access");
    List<String> roles = access == null ? List.of() : access.get("roles");
    return AuthorityUtils.createAuthorityList(roles.stream().map(role -> "ROLE_" + role).toList());
  }
}
