package interop;

import static org.springframework.security.config.Customizer.withDefaults;

import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Profile;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.core.GrantedAuthority;
import org.springframework.security.core.authority.SimpleGrantedAuthority;
import org.springframework.security.core.authority.mapping.GrantedAuthoritiesMapper;
import org.springframework.security.oauth2.client.oidc.web.logout.OidcClientInitiatedLogoutSuccessHandler;
import org.springframework.security.oauth2.client.registration.ClientRegistrationRepository;
import org.springframework.security.oauth2.core.oidc.user.OidcUserAuthority;
import org.springframework.security.web.SecurityFilterChain;

/** The web app: OpenID Connect login, with both kinds of logout. */
@Configuration
@Profile("!keycloak")
class Login {
  @Bean
  SecurityFilterChain webApp(HttpSecurity http, ClientRegistrationRepository clients) {
    var atTheProvider = new OidcClientInitiatedLogoutSuccessHandler(clients);
    atTheProvider.setPostLogoutRedirectUri("{baseUrl}");
    return http.authorizeHttpRequests(requests -> requests
            .requestMatchers("/", "/error", "/job/*").permitAll()
            .requestMatchers("/staff").hasRole("staff")
            .anyRequest().authenticated())
        .oauth2Login(withDefaults())
        .oauth2Client(withDefaults())
        .logout(logout -> logout.logoutSuccessHandler(atTheProvider))
        .oidcLogout(logout -> logout.backChannel(withDefaults()))
        .build();
  }

  @Bean
  GrantedAuthoritiesMapper groupsAsRoles() {
    return authorities -> {
      Set<GrantedAuthority> all = new HashSet<>(authorities);
      for (var authority : authorities) {
        if (authority instanceof OidcUserAuthority user) {
          List<String> groups = user.getIdToken().getClaimAsStringList("groups");
          groups.forEach(group -> all.add(new SimpleGrantedAuthority("ROLE_" + group)));
        }
      }
      return all;
    };
  }
}
