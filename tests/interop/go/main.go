// A web app, an API and a job on go-oidc and x/oauth2. Each handler shows the test what the libraries gave it.
package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"log"
	"net/http"
	"os"
	"strings"
	"sync"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

type app struct {
	provider     *oidc.Provider
	config       oauth2.Config
	idTokens     *oidc.IDTokenVerifier
	accessTokens *oidc.IDTokenVerifier
	// From a state to its attempt.
	attempts sync.Map
	// From a sid to the logout token that ended it.
	ended sync.Map
}

type attempt struct{ nonce, verifier string }

type claims = map[string]any

func main() {
	provider, err := oidc.NewProvider(context.Background(), os.Getenv("ISSUER"))
	if err != nil {
		log.Fatal(err)
	}
	a := &app{
		provider: provider,
		config: oauth2.Config{
			ClientID:     os.Getenv("CLIENT_ID"),
			ClientSecret: os.Getenv("CLIENT_SECRET"),
			Endpoint:     provider.Endpoint(),
			RedirectURL:  os.Getenv("REDIRECT_URI"),
			Scopes:       []string{oidc.ScopeOpenID, "profile", "email", "groups"},
		},
		idTokens:     provider.Verifier(&oidc.Config{ClientID: os.Getenv("CLIENT_ID")}),
		accessTokens: provider.Verifier(&oidc.Config{ClientID: os.Getenv("AUDIENCE")}),
	}
	http.HandleFunc("GET /{$}", func(http.ResponseWriter, *http.Request) {})
	http.HandleFunc("GET /login", a.login)
	http.Handle("GET /callback", answer(a.callback))
	http.Handle("POST /refresh", answer(a.refresh))
	http.Handle("POST /back-channel", answer(a.backChannel))
	http.Handle("GET /ended/{sid}", answer(a.logoutOf))
	http.Handle("POST /job", answer(a.job))
	http.Handle("POST /device/start", answer(a.startDevice))
	http.Handle("POST /device/wait", answer(a.awaitDevice))
	http.Handle("GET /api", answer(a.api))
	log.Fatal(http.ListenAndServe(os.Getenv("LISTEN"), nil))
}

// answer sends a result as JSON, and an error with the status 401.
type answer func(*http.Request) (any, error)

func (handle answer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	result, err := handle(r)
	w.Header().Set("Content-Type", "application/json")
	if err != nil {
		w.WriteHeader(http.StatusUnauthorized)
		result = claims{"error": err.Error()}
	}
	if err := json.NewEncoder(w).Encode(result); err != nil {
		log.Print(err)
	}
}

func (a *app) login(w http.ResponseWriter, r *http.Request) {
	state, started := rand.Text(), attempt{rand.Text(), oauth2.GenerateVerifier()}
	a.attempts.Store(state, started)
	address := a.config.AuthCodeURL(state, oidc.Nonce(started.nonce), oauth2.S256ChallengeOption(started.verifier))
	http.Redirect(w, r, address, http.StatusFound)
}

func (a *app) callback(r *http.Request) (any, error) {
	stored, _ := a.attempts.LoadAndDelete(r.FormValue("state"))
	started, known := stored.(attempt)
	if !known {
		return nil, errors.New("unknown state")
	}
	token, err := a.config.Exchange(r.Context(), r.FormValue("code"), oauth2.VerifierOption(started.verifier))
	if err != nil {
		return nil, err
	}
	signedIn, err := a.verify(r.Context(), a.idTokens, token)
	if err == nil && signedIn.Claims["nonce"] != started.nonce {
		return nil, errors.New("wrong nonce")
	}
	return signedIn, err
}

func (a *app) refresh(r *http.Request) (any, error) {
	token, err := a.config.TokenSource(r.Context(), &oauth2.Token{RefreshToken: r.FormValue("refresh_token")}).Token()
	if err != nil {
		return nil, err
	}
	return a.verify(r.Context(), a.idTokens, token)
}

func (a *app) backChannel(r *http.Request) (any, error) {
	token, err := a.idTokens.VerifyLogout(r.Context(), r.PostFormValue("logout_token"))
	if err == nil {
		a.ended.Store(token.SessionID, token)
	}
	return nil, err
}

func (a *app) logoutOf(r *http.Request) (any, error) {
	token, _ := a.ended.Load(r.PathValue("sid"))
	return token, nil
}

func (a *app) job(r *http.Request) (any, error) {
	config := clientcredentials.Config{
		ClientID:     r.FormValue("client_id"),
		ClientSecret: r.FormValue("client_secret"),
		TokenURL:     a.provider.Endpoint().TokenURL,
	}
	return config.Token(r.Context())
}

// commandLine is a public client, as a program on a person's machine would be.
func (a *app) commandLine() *oauth2.Config {
	return &oauth2.Config{ClientID: "cli", Endpoint: a.provider.Endpoint(), Scopes: []string{oidc.ScopeOpenID, "email"}}
}

func (a *app) startDevice(r *http.Request) (any, error) {
	return a.commandLine().DeviceAuth(r.Context())
}

func (a *app) awaitDevice(r *http.Request) (any, error) {
	var started oauth2.DeviceAuthResponse
	if err := json.NewDecoder(r.Body).Decode(&started); err != nil {
		return nil, err
	}
	config := a.commandLine()
	token, err := config.DeviceAccessToken(r.Context(), &started)
	if err != nil {
		return nil, err
	}
	return a.verify(r.Context(), a.provider.Verifier(&oidc.Config{ClientID: config.ClientID}), token)
}

func (a *app) api(r *http.Request) (any, error) {
	token, err := a.accessTokens.Verify(r.Context(), strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
	if err != nil {
		return nil, err
	}
	var caller claims
	err = token.Claims(&caller)
	return caller, err
}

type person struct {
	Token    *oauth2.Token `json:"token"`
	IDToken  string        `json:"idToken"`
	Claims   claims        `json:"claims"`
	UserInfo claims        `json:"userInfo"`
}

// verify checks the ID token that came with token, and asks UserInfo.
func (a *app) verify(ctx context.Context, verifier *oidc.IDTokenVerifier, token *oauth2.Token) (*person, error) {
	raw, _ := token.Extra("id_token").(string)
	idToken, err := verifier.Verify(ctx, raw)
	if err != nil {
		return nil, err
	}
	if idToken.AccessTokenHash != "" {
		if err := idToken.VerifyAccessToken(token.AccessToken); err != nil {
			return nil, err
		}
	}
	info, err := a.provider.UserInfo(ctx, oauth2.StaticTokenSource(token))
	if err != nil {
		return nil, err
	}
	result := &person{Token: token, IDToken: raw}
	return result, errors.Join(idToken.Claims(&result.Claims), info.Claims(&result.UserInfo))
}
