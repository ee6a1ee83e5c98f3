package interop;

import static org.springframework.security.config.Customizer.withDefaults;

import org.springframework.beans.factory.annotation.Value;
import org.springframework.context.annotation.Bean;
import org.springframework.context.annotation.Configuration;
import org.springframework.context.annotation.Profile;
import org.springframework.core.annotation.Order;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.oauth2.jwt.JwtValidators;
import org.springframework.security.oauth2.jwt.NimbusJwtDecoder;
import org.springframework.security.oauth2.server.resource.authentication.DelegatingJwtGrantedAuthoritiesConverter;
import org.springframework.security.oauth2.server.resource.authentication.JwtAuthenticationConverter;
import org.springframework.security.oauth2.server.resource.authentication.JwtGrantedAuthoritiesConverter;
import org.springframework.security.web.SecurityFilterChain;

/** Three resource servers with the same rules, each under /api/NAME. */
@Configuration
@Profile("!keycloak")
class Apis {
  /** With nothing but Spring Boot's properties. */
  @Bean
  @Order(1)
  SecurityFilterChain plain(HttpSecurity http) {
    return api(http, "plain").oauth2ResourceServer(server -> server.jwt(withDefaults())).build();
  }

  /** Takes RFC 9068 tokens, and their groups as roles. */
  @Bean
  @Order(2)
  SecurityFilterChain rfc9068(
      HttpSecurity http,
      @Value("${spring.security.oauth2.resourceserver.jwt.issuer-uri}") String issuer,
      @Value("${spring.security.oauth2.resourceserver.jwt.audiences}") String audience) {
    var decoder = NimbusJwtDecoder.withIssuerLocation(issuer).build();
    decoder.setJwtValidator(
        JwtValidators.createAtJwtValidator().issuer(issuer).audience(audience).build());

    var groups = new JwtGrantedAuthoritiesConverter();
    groups.setAuthoritiesClaimName("groups");
    groups.setAuthorityPrefix("ROLE_");
    var converter = new JwtAuthenticationConverter();
    converter.setJwtGrantedAuthoritiesConverter(
        new DelegatingJwtGrantedAuthoritiesConverter(new JwtGrantedAuthoritiesConverter(), groups));

    return api(http, "rfc9068")
        .oauth2ResourceServer(server ->
            server.jwt(jwt -> jwt.decoder(decoder).jwtAuthenticationConverter(converter)))
        .build();
  }

  /** Asks the provider about each token. */
  @Bean
  @Order(3)
  SecurityFilterChain opaque(HttpSecurity http) {
    return api(http, "opaque")
        .oauth2ResourceServer(server -> server.opaqueToken(withDefaults()))
        .build();
  }

  private static HttpSecurity api(HttpSecurity http, String name) {
    return http.securityMatcher("/api/" + name + "/*")
        .authorizeHttpRequests(requests -> requests
            .requestMatchers("/api/*/orders").hasAuthority("SCOPE_orders:read")
            .requestMatchers("/api/*/staff").hasRole("staff")
            .anyRequest().denyAll());
  }
}
